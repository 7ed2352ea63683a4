import nock from 'nock';
import { createClient } from 'stepwire';
import { fetchAdapter } from 'stepwire/adapter-fetch';
import { nodeHttpAdapter } from 'stepwire/adapter-node-http';
import { intercept } from 'stepwire/testing';
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test } from 'vitest';

beforeAll(() => nock.disableNetConnect());
afterEach(() => nock.cleanAll());
afterAll(() => nock.restore());

const options = { retry: { delay: 0 }, timeout: 20_000 };
const moduleClient = createClient(options);
const ways = {
  'intercept(nodeHttpAdapter())': () => {
    onTestFinished(intercept(nodeHttpAdapter()).restore);
    return moduleClient;
  },
  'fetchAdapter()': () => createClient({ ...options, adapter: fetchAdapter() }),
};
const base = 'http://127.0.0.1:8080';

describe.each(Object.entries(ways))('nock through %s', (_name, open) => {
  test.each([base, 'https://127.0.0.1:8443'])('matches the query, headers and body on %s', async (origin) => {
    const scope = nock(origin).matchHeader('x-a', 'b').post('/u', { n: 1 }).query({ v: '2' }).reply(201, { id: 7 });
    const { status, data } = await open().post(`${origin}/u?v=2`, { json: { n: 1 }, headers: { 'x-a': 'b' } });
    expect([status, data]).toEqual([201, { id: 7 }]);
    scope.done();
  });

  test('takes a streamed body', async () => {
    nock(base).put('/', 'ab').reply(204);
    expect((await open().put(base, { body: () => ['a', 'b'] })).status).toBe(204);
  });

  test('retries a fault and a 503, and follows a redirect', async () => {
    const reset = Object.assign(new Error('reset'), { code: 'ECONNRESET' });
    const scope = nock(base).get('/a').replyWithError(reset).get('/a').reply(503);
    scope.get('/a').reply(302, '', { location: '/b' }).get('/b').reply(200, { ok: true });
    expect((await open().get(`${base}/a`)).data).toEqual({ ok: true });
    scope.done();
  });

  test('fails a request that has no mock', async () => {
    const error = await open()
      .get(`${base}/none`, { retry: false })
      .catch((error) => error);
    expect(error.code).toBe('NETWORK');
    expect(error.message).toMatch(/Nock/);
  });
});
