import { createHash } from 'node:crypto';
import type { ServerResponse } from 'node:http';
import zlib from 'node:zlib';
import { createClient } from 'stepwire';
import { describe, expect, test, vi } from 'vitest';
import { failure, reply, serve } from '#support/server';

const join = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const repeat = (bytes, times) => Buffer.alloc(bytes.length * times, Buffer.from(bytes));
const A = zlib.gzipSync('a');
const LINES = Array.from({ length: 3000 }, (_, at) => `${createHash('md5').update(`${at}`).digest('hex')} GET /\n`);

async function get(coding, body) {
  const { url } = await serve(reply(200, body, { 'content-encoding': coding, 'content-type': 'text/plain' }));
  return (await createClient({ retry: false }).get(url)).data;
}

test.each([
  ['gzip', (bytes) => bytes],
  ['gzip, gzip', zlib.gzipSync],
])('tiny members in %s do not take a decoder each', async (coding, wrap) => {
  const decoders = vi.spyOn(zlib, 'createInflateRaw');
  expect(await get(coding, wrap(join(repeat(A, 30_000), '\r\n')))).toBe('a'.repeat(30_000));
  expect(decoders.mock.calls.length).toBeGreaterThan(0);
  expect(decoders.mock.calls.length).toBeLessThan(200);
});

test('a log with a member for each line is read, also under another coding', async () => {
  const log = join(...LINES.map((line) => zlib.gzipSync(line)), '\n');
  expect(await get('gzip', log)).toBe(LINES.join(''));
  expect(await get('gzip, gzip', zlib.gzipSync(log))).toBe(LINES.join(''));
});

test('members that hold what looks like the start of a member are read', async () => {
  const stored = zlib.gzipSync('a\x1f', { level: 0 });
  const extra = join([31, 139, 8, 4], A.subarray(4, 10), [3, 0, 31, 139, 8], A.subarray(10));
  expect(await get('gzip', join(repeat(join(stored, extra), 100), '\n'))).toBe('a\x1fa'.repeat(100));
});

const withExtra = (bytes) => join([31, 139, 8, 4], A.subarray(4, 10), [bytes.length, 0], bytes, A.subarray(10));

test.each([
  ['hold a gzip file each', zlib.gzipSync(A, { level: 0 })],
  ['have false starts in their headers', withExtra(repeat([31, 139, 8], 3))],
  ['shrink greatly', zlib.gzipSync('a'.repeat(3000))],
])('tiny members that %s do not take a decoder each', async (_name, member) => {
  const body = join(repeat(member, 5000), '\n');
  const { url } = await serve(reply(200, body, { 'content-encoding': 'gzip' }));
  const decoders = vi.spyOn(zlib, 'createInflateRaw');
  const { data } = await createClient().get(url, { decode: 'bytes' });
  expect(repeat(zlib.gunzipSync(member), 5000).equals(data)).toBe(true);
  expect(decoders.mock.calls.length).toBeLessThan(300);
});

test.each([
  ['an unknown method', join([31, 139, 7], A.subarray(3))],
  ['a wrong header checksum', join([31, 139, 8, 2], A.subarray(4, 10), [0, 0], A.subarray(10))],
  ['very many false starts', withExtra(repeat([31, 139, 8], 40))],
])('thousands of tiny members with %s are refused', async (_name, member) => {
  expect(await failure(get('gzip', repeat(member, 30_000)))).toMatchObject({
    code: 'DECODE',
    message: expect.stringContaining('too many small members'),
  });
});

test('a live log whose members arrive one at a time is read', async () => {
  let response: ServerResponse;
  const send = () => response.write(A);
  const { url } = await serve((_req, res) => {
    response = res.writeHead(200, { 'content-encoding': 'gzip' });
    send();
  });
  let size = 0;
  for await (const chunk of (await createClient().get(url, { stream: true })).body) {
    size += chunk.length;
    if (size < 1500) send();
    else response.end();
  }
  expect(size).toBe(1500);
});

test.each([
  ['a wrong checksum', join(A.subarray(0, -8), [0, 0, 0, 0], A.subarray(-4))],
  ['a wrong size', join(A.subarray(0, -4), [2, 0, 0, 0])],
])('%s among many members fails', async (_name, damaged) => {
  expect((await failure(get('gzip', join(repeat(A, 50), damaged, repeat(A, 50))))).code).toBe('DECODE');
});

const EMPTY_BLOCK = [0, 0, 0, 255, 255];
const LETTER_BLOCK = [0, 1, 0, 254, 255, 97];

test.each([
  ['gzip', repeat(A, 200_000)],
  ['deflate', join(repeat(join(repeat(EMPTY_BLOCK, 10_000), LETTER_BLOCK), 100), [1, 0, 0, 255, 255])],
])('megabytes of %s that give almost nothing are refused under another coding', async (coding, bytes) => {
  expect(await failure(get(`${coding}, gzip`, zlib.gzipSync(bytes)))).toMatchObject({
    code: 'DECODE',
    message: expect.stringContaining('too little output'),
  });
});

test('a body that shrinks greatly under several codings is read', async () => {
  const text = 'a'.repeat(5e6);
  expect(
    (await get('gzip, gzip, gzip', zlib.gzipSync(zlib.gzipSync(zlib.gzipSync(text, { level: 0 }))))) === text,
  ).toBe(true);
});

describe.skipIf(!zlib.zstdCompressSync)('zstd', () => {
  test('a log with a frame for each line is read, also under another coding', async () => {
    const log = join(...LINES.map((line) => zlib.zstdCompressSync(line)));
    expect(await get('zstd', log)).toBe(LINES.join(''));
    expect(await get('zstd, gzip', zlib.gzipSync(log))).toBe(LINES.join(''));
  });

  test('a frame of very many blocks is read', async () => {
    const frame = join([0x28, 0xb5, 0x2f, 0xfd, 0, 0], repeat([8, 0, 0, 97], 100_000), [1, 0, 0]);
    expect(await get('zstd', frame)).toBe('a'.repeat(100_000));
  });

  test.each([
    ['tiny', () => zlib.zstdCompressSync('a')],
    ['skippable', () => [0x50, 0x2a, 0x4d, 0x18, 0, 0, 0, 0]],
  ])('very many %s frames are refused under another coding', async (_name, frame) => {
    expect(await failure(get('zstd, gzip', zlib.gzipSync(repeat(frame(), 30_000))))).toMatchObject({
      code: 'DECODE',
      message: expect.stringContaining('too many parts'),
    });
  });
});
