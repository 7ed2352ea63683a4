import { createWriteStream } from 'node:fs';
import { Writable } from 'node:stream';
import { createClient } from 'stepwire';
import { describe, expect, test } from 'vitest';
import { endless, failure, reply, serve } from '#support/server';
import { eventually, holdClock } from '#support/time';

const client = createClient({ retry: { delay: 0 } });
const cutAfter = (text) => (_req, res) => {
  res.writeHead(200, { 'content-length': 10 }).flushHeaders();
  res.write(text);
  setTimeout(() => res.socket?.end(), 100);
};
const SINKS = {
  'a function': (write) => write,
  'a Node stream': (write) => new Writable({ write: (chunk, _, done) => void write(chunk).then(() => done(), done) }),
  'a web stream': (write) => new WritableStream({ write }),
};

describe.each(Object.entries(SINKS))('into %s', (_, make) => {
  const recorder = () => {
    const chunks = [];
    return { into: make(async (chunk) => void chunks.push(chunk)), text: () => Buffer.concat(chunks).toString() };
  };

  test('takes only the 2xx body, after retries that wrote nothing', async () => {
    const body = 'abc'.repeat(1e5);
    const { url } = await serve(reply(503, 'busy'), cutAfter(''), reply(200, body));
    const { into, text } = recorder();
    expect(await client.get(url, { into })).toMatchObject({ data: undefined, attempts: 3 });
    expect(text()).toBe(body);
  });

  test('leaves an error body to data', async () => {
    const { url } = await serve(reply(404, { a: 1 }));
    const { into, text } = recorder();
    expect((await failure(client.get(url, { into }))).response.data).toEqual({ a: 1 });
    expect(text()).toBe('');
  });

  test('is not retried after its first byte', async () => {
    const { url, requests } = await serve(cutAfter('abcd'), reply(200, 'ok'));
    const { into, text } = recorder();
    const error = await failure(client.get(url, { into, retry: { when: () => true } }));
    expect([error.code, text(), requests.length]).toEqual(['TRUNCATED', 'abcd', 1]);
  });

  test('fails the call with its own error, and closes the connection', async () => {
    const { url, open } = await serve(endless());
    const full = new Error('disk full');
    expect(await failure(client.get(url, { into: make(() => Promise.reject(full)) }))).toBe(full);
    await eventually(() => expect(open()).toBe(0));
  });

  test('gets no more while it is busy, and cannot hold off the timeout', async () => {
    const { url } = await serve(endless());
    let writes = 0;
    const clock = holdClock();
    const into = make(() => {
      writes++;
      clock.release();
      return new Promise(() => {});
    });
    expect(await failure(client.get(url, { into, timeout: { total: 600, idle: 200 } }))).toMatchObject({
      phase: 'total',
    });
    expect(writes).toBe(1);
  });
});

test('a function stops early with false', async () => {
  const { url, open } = await serve(endless());
  let calls = 0;
  const { status } = await client.get(url, { into: async () => ++calls < 2 });
  expect([status, calls]).toEqual([200, 2]);
  await eventually(() => expect(open()).toBe(0));
});

test.each(['', 'abc'])('streams are ended after the body %j', async (body) => {
  const { url } = await serve(reply(200, body));
  const node = SINKS['a Node stream'](async () => {});
  const web = new WritableStream({ close: () => void closes++ });
  let closes = 0;
  for (const into of [node, web]) await client.get(url, { into });
  expect([node.writableFinished, closes]).toEqual([true, 1]);
});

test('a file that cannot be opened fails the call with the reason', async () => {
  const { url } = await serve(reply(200, 'abc'));
  const into = createWriteStream(new URL('missing/file', import.meta.url));
  expect((await failure(client.get(url, { into }))).code).toBe('ENOENT');
});

test.each([
  ['a path', () => ({ into: 'out.txt' })],
  ['an object that only has write', () => ({ into: new WritableStream().getWriter() })],
  ['stream as well', () => ({ into: () => {}, stream: true })],
])('%s is refused before sending', async (_, options) => {
  const { url, requests } = await serve(reply(200, 'abc'));
  expect((await failure(client.get(url, options()))).code).toBe('INVALID_OPTION');
  expect(requests).toEqual([]);
});
