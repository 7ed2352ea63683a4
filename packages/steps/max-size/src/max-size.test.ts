import { gzipSync } from 'node:zlib';
import { createClient } from 'stepwire';
import { expect, test } from 'vitest';
import { collect, endless, failure, reply, serve } from '#support/server';
import { eventually } from '#support/time';

const client = createClient();
const stating =
  (length, status = 200) =>
  (_req, res) =>
    res.writeHead(status, { 'content-length': length }).flushHeaders();

test('a body of exactly the limit passes, and one byte more does not', async () => {
  const { url } = await serve(reply(200, 'abc'));
  expect((await client.get(url, { maxSize: 3 })).data).toBe('abc');
  const error = await failure(client.get(url, { maxSize: 2 }));
  expect(error).toMatchObject({ code: 'TOO_LARGE', limit: 2, message: expect.stringContaining('maxSize') });
});

test.each([
  ['an endless chunked body', endless(), 1e5],
  ['an endless error body', endless(undefined, {}, 503), 1e5],
  ['an endless gzip body', endless(gzipSync(Buffer.alloc(1e4)), { 'content-encoding': 'gzip' }), 1e5],
  ['a stated length, before any byte,', stating(2e5), 1e5],
  ['a stated length over the default', stating(2 ** 30), undefined],
  ['an endless body under the default', endless(), undefined],
])('%s is refused once, and the connection closed', async (_, handler, maxSize) => {
  const { url, open, requests } = await serve(handler);
  expect(await failure(client.get(url, { maxSize }))).toMatchObject({
    code: 'TOO_LARGE',
    limit: maxSize ?? 100 * 2 ** 20,
  });
  await eventually(() => expect(open()).toBe(0), 3000);
  expect(requests).toHaveLength(1);
});

test('35 gzip bytes that inflate past the limit are refused', async () => {
  const bomb = gzipSync(Buffer.alloc(2000));
  expect(bomb).toHaveLength(35);
  const { url } = await serve(reply(200, bomb, { 'content-encoding': 'gzip' }));
  expect((await failure(client.get(url, { maxSize: 1000 }))).code).toBe('TOO_LARGE');
});

test('a stream and a sink are held to a limit that is given', async () => {
  const { url } = await serve(endless());
  const response = await client.get(url, { stream: true, maxSize: 1e5 });
  expect((await failure(collect(response.body))).code).toBe('TOO_LARGE');
  expect((await failure(client.get(url, { into: () => {}, maxSize: 1e5 }))).code).toBe('TOO_LARGE');
});

test('a stream has no default limit, but its text() has', async () => {
  const { url } = await serve(endless());
  let size = 0;
  for await (const chunk of (await client.get(url, { stream: true })).body) {
    size += chunk.length;
    if (size > 101 * 2 ** 20) break;
  }
  expect(size).toBeGreaterThan(101 * 2 ** 20);
  expect((await failure((await client.get(url, { stream: true })).text())).code).toBe('TOO_LARGE');
});

test.each([
  ['HEAD', 200],
  ['GET', 304],
])('%s with %i may state any length', async (method, status) => {
  const { url } = await serve(stating(2 ** 30, status));
  for (const maxSize of [1, undefined]) {
    const fresh = createClient();
    expect((await fresh.request(url, { method, maxSize })).status).toBe(status);
  }
});

test('each attempt is counted alone, and a redirect not at all', async () => {
  const { url } = await serve(reply(503, 'abc'), reply(302, 'a long note', { location: '/' }), reply(200, 'abc'));
  expect((await client.get(url, { maxSize: 4, retry: { delay: 0 } })).data).toBe('abc');
});

test.each([-1, Number.NaN, '5mb'])('maxSize: %s is refused', (maxSize) => {
  expect(() => createClient({ maxSize })).toThrow(/maxSize/);
});
