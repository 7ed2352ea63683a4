// Makes the calls against the mock library that is named, with the network off.
import { setTimeout as sleep } from 'node:timers/promises';
import * as stepwire from 'stepwire';
import calls from './calls.cjs';

const [library, origin] = process.argv.slice(2);
const JSON_TYPE = { 'content-type': 'application/json' };

if (library === 'nock') {
  const { default: nock } = await import('nock');
  nock.disableNetConnect();
  nock(origin).get('/hello').reply(200, { hello: 'world' });
  nock(origin).post('/echo', { tea: 'é' }).reply(200, '{"tea":"é"}', JSON_TYPE);
  nock(origin).get('/flaky').reply(503).get('/flaky').reply(200);
  nock(origin).get('/silent').delay(60_000).reply(200);
} else {
  const { http, HttpResponse } = await import('msw');
  const { setupServer } = await import('msw/node');
  setupServer(
    http.get(`${origin}/hello`, () => HttpResponse.json({ hello: 'world' })),
    http.post(`${origin}/echo`, async ({ request }) => HttpResponse.json(await request.json())),
    http.get(`${origin}/flaky`, () => new HttpResponse(null, { status: 503 }), { once: true }),
    http.get(`${origin}/flaky`, () => new HttpResponse()),
    http.get(`${origin}/silent`, () => sleep(60_000)),
  ).listen({ onUnhandledRequest: 'error' });
}

const result = await calls(stepwire, origin);
const unmocked = await stepwire.createClient().safe.post(`${origin}/unmocked`);
if (unmocked.ok) throw new Error('a request that has no mock succeeded');
process.stdout.write(JSON.stringify(result), () => process.exit());
