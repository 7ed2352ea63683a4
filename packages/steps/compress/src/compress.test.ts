import { Readable } from 'node:stream';
import zlib from 'node:zlib';
import fc from 'fast-check';
import { createClient, defineStep } from 'stepwire';
import { describe, expect, test } from 'vitest';
import { failure, reply, serve } from '#support/server';
import { eventually } from '#support/time';

const client = createClient({ retry: false });
const G = zlib.gzipSync('abc');
const join = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const coded = (coding, body, status = 200) =>
  reply(status, body, { 'content-encoding': coding, 'content-type': 'text/plain' });
const get = async (coding, body, options = {}) => client.get((await serve(coded(coding, body))).url, options);

/** Hands compress these exact pieces, since a socket may join or split what is written. */
const inPieces = (pieces) =>
  defineStep({
    name: 'pieces',
    phase: 'send',
    onResponse: (response) => response.with({ body: Readable.from(pieces) }),
  });

test.each([
  ['gzip with an empty body', 'gzip', '', undefined],
  ['gzip, then a line end and a space', 'gzip', join(G, '\r\n '), 'abc'],
  ['gzip, then zeros', 'gzip', join(G, Buffer.alloc(8)), 'abc'],
  ['two gzip members', 'gzip', join(G, G), 'abcabc'],
  [
    'gzip with extra, name and comment',
    'gzip',
    join([31, 139, 8, 28], G.subarray(4, 10), [1, 0, 7], 'n\0c\0', G.subarray(10), '\n'),
    'abc',
  ],
  ['an alias in upper case', 'X-GZIP', G, 'abc'],
  ['stacked codings', 'deflate, gzip', zlib.gzipSync(zlib.deflateSync('abc')), 'abc'],
  ['repeated fields', ['gzip', 'identity', 'br'], zlib.brotliCompressSync(G), 'abc'],
  ['an unknown coding', 'none', 'abc', 'abc'],
])('%s is read', async (_, coding, body, data) => {
  expect((await get(coding, body)).data).toBe(data);
});

test.each([
  ['the first 13 bytes of gzip', G.subarray(0, 13), 'TRUNCATED'],
  ['a cut second member', join(G, G.subarray(0, 13)), 'TRUNCATED'],
  ['a wrong checksum', join(G.subarray(0, -8), [0, 0, 0, 0], G.subarray(-4)), 'DECODE'],
  ['plain text called gzip', 'abc', 'DECODE'],
])('%s is an error', async (_, body, code) => {
  expect((await failure(get('gzip', body))).code).toBe(code);
});

test('five codings may be stacked, and six may not', async () => {
  const stack = (count) => {
    const names = Array(count).fill('gzip');
    return get(
      names.join(),
      names.reduce((body) => zlib.gzipSync(body), 'abc'),
    );
  };
  expect((await stack(5)).data).toBe('abc');
  expect(await failure(stack(6))).toMatchObject({ code: 'DECODE', limit: 5 });
});

test.each(['gzip', Array(6).fill('gzip').join()])(
  '%s on a body that is absent or never read does no harm',
  async (coding) => {
    const moved = reply(302, 'not gzip', { 'content-encoding': coding, location: '/' });
    const { url } = await serve(coded(coding, G), moved, coded(coding, '', 304));
    expect((await client.head(url)).data).toBeUndefined();
    expect((await client.get(url)).status).toBe(304);
  },
);

test('asks for what it can undo, unless told otherwise or given a range', async () => {
  const { url, requests } = await serve();
  for (const options of [
    {},
    { headers: { 'accept-encoding': 'br' } },
    { headers: { range: 'bytes=1-' } },
    { decompress: false },
  ])
    await client.get(url, options);
  const all = zlib.zstdCompressSync ? 'gzip, deflate, br, zstd' : 'gzip, deflate, br';
  expect(requests.map(({ headers }) => headers['accept-encoding'])).toEqual([all, 'br', undefined, undefined]);
});

test('decompress: false gives the bytes as sent, and headers always stay as received', async () => {
  expect(Buffer.from((await get('gzip', G, { decompress: false })).data)).toEqual(G);
  expect((await get('gzip', G)).headers.get('content-length')).toBe(String(G.length));
});

test('a stream gives what has been flushed, and leaving it closes the connection', async () => {
  const start = zlib.gzipSync('abc', { finishFlush: zlib.constants.Z_SYNC_FLUSH });
  const { url, open } = await serve((_req, res) => res.writeHead(200, { 'content-encoding': 'gzip' }).write(start));
  const chunks = (await client.get(url, { stream: true })).body[Symbol.asyncIterator]();
  expect(Buffer.from((await chunks.next()).value).toString()).toBe('abc');
  await chunks.return();
  await eventually(() => expect(open()).toBe(0));
  expect((await failure(client.get(url, { timeout: { idle: 100 } }))).code).toBe('TIMEOUT');
});

for (const [name, coding, pack, unpack] of [
  ['gzip', 'gzip', zlib.gzipSync, zlib.gunzipSync],
  ['deflate', 'deflate', zlib.deflateSync, zlib.inflateSync],
  ['deflate without its wrapper', 'deflate', zlib.deflateRawSync, zlib.inflateSync],
  ['br', 'br', zlib.brotliCompressSync, zlib.brotliDecompressSync],
  ['zstd', 'zstd', zlib.zstdCompressSync, zlib.zstdDecompressSync],
]) {
  describe.skipIf(!pack)(pack ? name : `${name} (this Node lacks it)`, () => {
    const content = fc
      .tuple(fc.uint8Array({ minLength: 1, maxLength: 40 }), fc.constantFrom(1, 7, 9000))
      .map(([bytes, times]) => Buffer.alloc(bytes.length * times, bytes));

    test('decodes the same however its input is split, and whatever space follows', async () => {
      const { url } = await serve(coded(coding, 'x'));
      const sizes = fc.array(fc.integer({ min: 1, max: 30 }), { minLength: 1 });
      const property = fc.asyncProperty(content, sizes, fc.constantFrom('', '\r\n '), async (plain, sizes, tail) => {
        const packed = join(pack(plain), tail);
        const pieces = [];
        for (let at = 0; at < packed.length; at += pieces.at(-1).length)
          pieces.push(packed.subarray(at, at + sizes[pieces.length % sizes.length]));
        const { data } = await client.get(url, { decode: 'bytes', steps: [inPieces(pieces)] });
        expect(plain.equals(data)).toBe(true);
      });
      await fc.assert(property, { seed: 2, numRuns: 40, endOnFailure: true });
    });

    test('every prefix that cuts the data fails', async () => {
      let body = Buffer.alloc(0);
      const { url } = await serve((req, res) => coded(coding, body)(req, res));
      const property = fc.asyncProperty(content, async (plain) => {
        const packed = pack(plain);
        for (let length = 1; length < packed.length - (coding === 'gzip' ? 8 : 0); length++) {
          body = packed.subarray(0, length);
          expect((await failure(client.get(url))).code).toBe('TRUNCATED');
        }
      });
      await fc.assert(property, { seed: 2, numRuns: 4, endOnFailure: true });
    });

    test('a body of many chunks arrives whole', async () => {
      const text = Array.from({ length: 30_000 }, (_, index) => Math.sin(index).toFixed(6)).join();
      expect((await get(coding, pack(text))).data === text).toBe(true);
    });

    test('compressBody keeps the type, states the new length, and is applied once on each hop', async () => {
      const { url, requests } = await serve(reply(307, '', { location: '/' }), reply());
      await client.post(url, { json: [1], compressBody: coding });
      expect(requests.map(({ body }) => unpack(body).toString())).toEqual(['[1]', '[1]']);
      const { headers, body } = requests[1];
      expect(headers).toMatchObject({
        'content-encoding': coding,
        'content-type': 'application/json',
        'content-length': String(body.length),
      });
    });
  });
}

test.skipIf(!zlib.zstdCompressSync)('zstd frames are joined, and skippable ones passed over', async () => {
  const frame = zlib.zstdCompressSync('abc', { params: { [zlib.constants.ZSTD_c_checksumFlag]: 1 } });
  const skippable = [0x50, 0x2a, 0x4d, 0x18, 1, 0, 0, 0, 9];
  expect((await get('zstd', join(skippable, frame, skippable, frame))).data).toBe('abcabc');
  for (const length of [2, 6]) {
    expect((await failure(get('zstd', join(frame, skippable.slice(0, length))))).code).toBe('TRUNCATED');
  }
});

describe('compressBody', () => {
  test('true gzips a stream, whose stated length no longer holds', async () => {
    const { url, requests } = await serve();
    await client.post(url, { body: Readable.from(['a', 'bc']), headers: { 'content-length': 3 }, compressBody: true });
    expect(zlib.gunzipSync(requests[0].body).toString()).toBe('abc');
  });

  test('leaves alone a request with no body, or one that is already coded', async () => {
    const { url, requests } = await serve();
    await client.get(url, { compressBody: true });
    await client.post(url, { body: G, headers: { 'content-encoding': 'gzip' }, compressBody: 'br' });
    expect([requests[0].headers['content-encoding'], requests[1].body]).toEqual([undefined, G]);
  });

  test('a one-shot stream is not sent twice', async () => {
    const { url, requests } = await serve(reply(307, '', { location: '/' }), reply());
    const error = await failure(client.post(url, { body: Readable.from(['a']), compressBody: true }));
    expect([error.code, requests.length]).toEqual(['BODY_NOT_REPLAYABLE', 1]);
  });

  test('a source that fails, fails the call', async () => {
    const { url } = await serve();
    const body = new Readable({ read: () => void body.destroy(new Error('bad disk')) });
    expect((await failure(client.post(url, { body, compressBody: true }))).message).toContain('bad disk');
  });

  test('an unknown coding is refused', () => {
    expect(() => createClient({ compressBody: 'lzma' })).toThrow(/compressBody/);
  });
});
