import zlib from 'node:zlib';
import { createClient } from 'stepwire';
import { cache } from 'stepwire/cache';
import { expect, test } from 'vitest';
import { serveHttp2 } from '#support/http2';
import { endless, failure, reply, serve, serveRaw } from '#support/server';
import { eventually } from '#support/time';

const client = createClient({ retry: false });
const G = zlib.gzipSync('hello');
const BARE = G.subarray(0, -8);
const headers = { 'content-type': 'text/plain', 'content-encoding': 'gzip' };

async function raw(framing, ...body) {
  const head = `HTTP/1.1 200 OK\r\ncontent-type: text/plain\r\ncontent-encoding: gzip\r\n${framing}\r\n\r\n`;
  const bytes = Buffer.concat([head, ...body].map((piece) => Buffer.from(piece)));
  return (await serveRaw((socket) => socket.end(bytes))).url;
}
const chunk = [`${BARE.length.toString(16)}\r\n`, BARE, '\r\n'];

test.each([1, 4, 8])('gzip that lacks %i bytes of its trailer is read when its length is met', async (missing) => {
  const { url } = await serve(reply(200, G.subarray(0, -missing), headers));
  expect((await client.get(url)).data).toBe('hello');
});

test('gzip without a trailer is read when the last chunk or the end of its HTTP/2 stream came', async () => {
  expect((await client.get(await raw('transfer-encoding: chunked', ...chunk, '0\r\n\r\n'))).data).toBe('hello');
  const { url } = await serveHttp2((stream) => {
    stream.respond(headers);
    stream.end(BARE);
  });
  expect((await client.get(url, { http2: 'only' })).data).toBe('hello');
});

test.each([
  ['runs until the connection closes', 'connection: close', [BARE]],
  ['is shorter than its length', `content-length: ${G.length}`, [BARE]],
  ['lacks its last chunk', 'transfer-encoding: chunked', chunk],
  ['ends in other bytes', `content-length: ${BARE.length + 2}`, [BARE, 'xx']],
])('gzip without a trailer is TRUNCATED when the body %s', async (_name, framing, body) => {
  expect((await failure(client.get(await raw(framing, ...body)))).code).toBe('TRUNCATED');
});

test('gzip of many members is read again from the cache', async () => {
  const body = Buffer.concat(Array(300).fill(zlib.gzipSync('x'.repeat(1000))));
  const { url } = await serve(reply(200, body, { ...headers, 'cache-control': 'max-age=600' }));
  const cached = createClient().use(cache());
  await cached.get(url);
  expect(await cached.get(url)).toMatchObject({ cached: true, data: 'x'.repeat(300_000) });
});

test.each(['gzip, aes128gcm', 'gzip, custom', 'br, custom', 'gzip, custom, br'])(
  'a body in %s is given as it was sent',
  async (coding) => {
    const { url } = await serve(reply(200, 'sealed bytes', { 'content-encoding': coding }));
    const response = await client.get(url);
    expect([await response.text(), response.decompressed]).toEqual(['sealed bytes', false]);
  },
);

test.each([
  ['gzip, mistake', G],
  ['mistake, gzip', G],
  ['gzip, aws-chunked', G],
  ['br, UTF-8', zlib.brotliCompressSync('hello')],
])('a name that changed no byte is passed over in %s', async (coding, body) => {
  const { url } = await serve(reply(200, body, { ...headers, 'content-encoding': coding }));
  expect(await client.get(url)).toMatchObject({ data: 'hello', decompressed: true });
});

test('cancelling a body under an unknown coding releases the connection', async () => {
  const server = await serve(endless(undefined, { 'content-encoding': 'gzip, custom' }));
  await (await client.get(server.url, { stream: true })).body.cancel();
  await eventually(() => expect(server.open()).toBe(0));
});
