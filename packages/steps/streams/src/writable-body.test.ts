import { setTimeout as delay } from 'node:timers/promises';
import { createClient } from 'stepwire';
import { writableBody } from 'stepwire/streams';
import { expect, test } from 'vitest';
import { failure, refusingUrl, serve, serveStream } from '#support/server';

const client = createClient({ retry: false });
async function flood(body, counter = { writes: 0 }) {
  for (; ; counter.writes++) await body.write(Buffer.alloc(1 << 20));
}

test.each([undefined, 4])('writes arrive in order, awaited or not (length: %s)', async (length) => {
  const { url, requests } = await serve();
  const body = writableBody({ length, type: 'text/csv' });
  const reused = Buffer.from('a');
  body.write(reused);
  const call = client.post(url, { body });
  await body.write(reused.fill('b'));
  await body.write('é');
  await body.end();
  await call;
  const framing = length ? { 'content-length': '4' } : { 'transfer-encoding': 'chunked' };
  expect(requests).toMatchObject([{ text: 'abé', headers: { 'content-type': 'text/csv', ...framing } }]);
  await expect(body.write('x')).rejects.toThrow(/after end/);
});

test('a server that does not read holds the writer back, until the call is aborted', async () => {
  const { url } = await serveStream(() => {});
  const [body, controller, counter] = [writableBody(), new AbortController(), { writes: 0 }];
  const call = failure(client.post(url, { body, signal: controller.signal }));
  const writing = failure(flood(body, counter));
  await delay(300);
  expect(counter.writes).toBeLessThan(50);
  controller.abort();
  expect([(await call).code, (await writing).code]).toEqual(['ABORTED', 'BODY_FAILED']);
});

test.each([
  ['cannot connect', refusingUrl, {}],
  ['has a bad option', refusingUrl, { tmeout: 1 }],
  ['has a bad URL', async () => 'nowhere', {}],
  ['was aborted beforehand', refusingUrl, { signal: AbortSignal.abort() }],
  ['is answered early', async () => (await serveStream((_req, res) => res.writeHead(413).end())).url, {}],
])('write and end reject when the call %s', async (_name, target, options) => {
  const body = writableBody();
  const call = client.safe.post(await target(), { body, ...options });
  expect((await failure(flood(body))).code).toBe('BODY_FAILED');
  expect((await failure(body.end())).code).toBe('BODY_FAILED');
  expect((await call).ok).toBe(false);
});

test('abort fails the call, and the server gets no whole request', async () => {
  const { url, requests } = await serve();
  const body = writableBody();
  const call = failure(client.post(url, { body }));
  await body.write('a');
  body.abort('no more');
  expect(await call).toMatchObject({ code: 'BODY_FAILED', cause: 'no more' });
  expect(requests).toEqual([]);
});
