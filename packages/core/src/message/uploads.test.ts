import { randomBytes } from 'node:crypto';
import { Readable, Stream } from 'node:stream';
import { runInNewContext } from 'node:vm';
import { gunzipSync } from 'node:zlib';
import { createBody, createClient, wrapBody } from 'stepwire';
import { fetchAdapter } from 'stepwire/adapter-fetch';
import { nodeHttpAdapter } from 'stepwire/adapter-node-http';
import { progress } from 'stepwire/progress';
import { describe, expect, test, vi } from 'vitest';
import { serveHttp2 } from '#support/http2';
import { collect, failure, serve } from '#support/server';
import { eventually } from '#support/time';

const data = randomBytes(1_000_000);
function* refilling() {
  const block = Buffer.alloc(10_000);
  for (let at = 0; at < data.length; at += block.length) yield block.subarray(0, data.copy(block, 0, at));
  block.fill(0);
}
const same = (bytes) => bytes;

describe.each([
  ['undici', () => ({}), same],
  ['node-http', () => ({ adapter: nodeHttpAdapter() }), same],
  ['fetch', () => ({ adapter: fetchAdapter() }), same],
  ['compressBody', () => ({ compressBody: true }), gunzipSync],
  ['progress', () => ({ steps: progress(), onUploadProgress() {} }), same],
])('through %s', (_name, options, undo) => {
  const post = (url, more) => createClient(options()).post(url, more);

  test.each([undefined, data.length])('a source that refills one buffer arrives whole (length %s)', async (length) => {
    const { url, requests } = await serve();
    await post(url, { body: createBody(refilling, { length }) });
    expect(undo(requests[0].body).equals(data)).toBe(true);
  });

  test.each([2, 4])('a source of 3 bytes is held to a stated length of %i', async (length) => {
    const { url, requests } = await serve();
    const stated = [
      { body: createBody(Readable.from(['abc']), { length }) },
      { body: createBody('abc', { length }) },
      { body: Readable.from(['abc']), headers: { 'content-length': length } },
    ];
    for (const each of stated) expect((await failure(post(url, each))).code).toBe('BODY_FAILED');
    expect(requests).toEqual([]);
  });

  test('a character that is split between two strings arrives whole', async () => {
    const { url, requests } = await serve();
    await post(url, { body: [...'a😀b'.split(''), '\ud83d'] });
    expect(String(undo(requests[0].body))).toBe('a😀b\ufffd');
  });

  test('a source that has stalled is closed when the call ends', async () => {
    const controller = new AbortController();
    const cancel = vi.fn();
    const body = new ReadableStream({ pull: () => controller.abort(), cancel }, { highWaterMark: 0 });
    await failure(post((await serve()).url, { body, signal: controller.signal }));
    await eventually(() => expect(cancel).toHaveBeenCalled());
  });
});

test('a source that refills one buffer arrives whole over HTTP/2', async () => {
  const { url } = await serveHttp2((stream) => {
    stream.respond({ ':status': 200 });
    stream.pipe(stream);
  });
  expect(data.equals(await (await createClient({ http2: 'only' }).post(url, { body: refilling })).bytes())).toBe(true);
});

test('upload progress takes its total from a content-length header', async () => {
  const totals = new Set();
  const options = { headers: { 'content-length': 3 }, onUploadProgress: ({ total }) => totals.add(total) };
  await createClient({ steps: progress() }).post((await serve()).url, { ...options, body: Readable.from(['abc']) });
  expect([...totals]).toEqual([3]);
});

describe('wrapBody', () => {
  async function* shout(chunks) {
    for await (const chunk of chunks) yield String(chunk).toUpperCase();
  }

  test('keeps the type, and can be sent as often as what it wraps', async () => {
    const text = wrapBody(createBody('abc'), shout);
    for (const _ of [1, 2]) expect(String(await collect(text.open()))).toBe('ABC');
    expect([text.type, text.length, text.replayable]).toEqual(['text/plain; charset=utf-8', undefined, true]);
    const inner = createBody(Readable.from(['abc']));
    await collect(inner.open());
    expect(wrapBody(inner, shout)).toMatchObject({ replayable: false, used: true });
  });

  test('closes the source if it is never read, or if the transform fails', async () => {
    const sources = [new Readable(), new Readable({ read: () => sources[1].push('a') })];
    wrapBody(createBody(sources[0]), shout).cancel();
    async function* broken(chunks) {
      yield (await chunks[Symbol.asyncIterator]().next()).value;
      throw new Error('no');
    }
    expect((await failure(collect(wrapBody(createBody(sources[1]), broken).open()))).code).toBe('BODY_FAILED');
    expect(sources.map(({ destroyed }) => destroyed)).toEqual([true, true]);
  });
});

test('a stream that has only events is sent, and its error is kept until it is read', async () => {
  const { url, requests } = await serve();
  const old = () => Object.assign(new Stream(), { readable: true });
  const [good, bad] = [old(), old()];
  const calls = [createClient().post(url, { body: good }), failure(createClient().post(url, { body: bad }))];
  for (const chunk of ['a', Buffer.from('b')]) good.emit('data', chunk);
  good.emit('end');
  bad.emit('error', new Error('gone'));
  expect([(await calls[1]).code, (await calls[0]).status, requests[0].text]).toEqual(['BODY_FAILED', 200, 'ab']);
});

test.each([
  ['bytes of another realm', runInNewContext('new Uint8Array([97])'), 'a'],
  ['a Blob without stream', { size: 1, type: '', arrayBuffer: async () => new Uint8Array([97]).buffer }, 'a'],
  ['search params of another library', { [Symbol.toStringTag]: 'URLSearchParams', toString: () => 'a=1' }, 'a=1'],
])('%s can be the body', async (_name, body, text) => {
  const { url, requests } = await serve();
  await createClient().post(url, { body });
  expect(requests[0].text).toBe(text);
});

test.each([
  ['body', new Map()],
  ['body', new Headers()],
  ['headers', Promise.resolve({ a: '1' })],
  ['headers', new URL('http://localhost')],
])('%s refuses %s, which would send nothing', async (name, value) => {
  const error = await failure(createClient().post('http://127.0.0.1:1', { [name]: value }));
  expect(error).toMatchObject({ code: 'INVALID_OPTION', message: expect.stringContaining(`${name} must be`) });
});
