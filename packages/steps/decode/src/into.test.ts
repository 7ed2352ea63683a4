import { EventEmitter, once } from 'node:events';
import { createWriteStream } from 'node:fs';
import { Writable } from 'node:stream';
import { buffer, text } from 'node:stream/consumers';
import { createClient, defineStep, stop } from 'stepwire';
import streamx from 'streamx';
import tar from 'tar-stream';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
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
  'a streamx stream': (write) =>
    new streamx.Writable({ write: (chunk, done) => void write(chunk).then(() => done(), done) }),
  'a stream whose write drops its callback': (write) => {
    const stream = SINKS['a Node stream'](write);
    return Object.assign(stream, { write: (chunk) => Writable.prototype.write.call(stream, chunk) });
  },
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

/** Gives the warnings from here on, as in a process that has had none. */
function warnings() {
  const forget = () => void delete globalThis[Symbol.for('stepwire.into.warned')];
  forget();
  onTestFinished(forget);
  return vi.spyOn(process, 'emitWarning').mockImplementation(() => {}).mock.calls;
}

test.each([
  ['stop', () => stop],
  ['a promise of stop', async () => stop],
  ["another copy's stop", () => Symbol.for('stepwire.stop')],
])('a function that returns %s ends the body, with no warning', async (_, verdict) => {
  const { url, open } = await serve(endless());
  const [warned, into] = [warnings(), vi.fn(verdict)];
  expect((await client.get(url, { into })).status).toBe(200);
  expect([into.mock.calls.length, warned]).toEqual([1, []]);
  await eventually(() => expect(open()).toBe(0));
});

test('false is warned of once, and only when it ends a body early', async () => {
  const { url } = await serve(reply(200, 'a'), endless());
  const warned = warnings();
  await client.get(url, { into: () => false });
  expect(warned).toEqual([]);
  for (let i = 0; i < 2; i++) await client.get(url, { into: () => false });
  expect(warned).toEqual([[expect.stringContaining('return stop'), 'StepwireWarning']]);
});

test('a function stops early with false', async () => {
  warnings();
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

describe.each(['a Node stream', 'a streamx stream'])('%s', (kind) => {
  const make = (write = async () => {}) => SINKS[kind](write);
  const broken = new Error('broken');

  test('that fails while an outer step waits fails the call, and not the process', async () => {
    const { url } = await serve(reply(200, 'abc'));
    const into = make();
    const onRequest = () => new Promise((resolve) => into.on('close', () => resolve()).destroy(broken));
    const steps = [defineStep({ name: 'slow', phase: 'prepare', onRequest })];
    expect(await failure(client.get(url, { into, steps }))).toBe(broken);
  });

  test.each([
    ['fails', (stream) => stream.destroy(broken), /broken/],
    ['is closed', (stream) => stream.destroy(), /closed/],
    ['is ended', (stream) => stream.end(), /closed/],
  ])('that %s while the server is quiet fails the call', async (_, act, message) => {
    const { url, open } = await serve((_req, res) => res.write('a'));
    const into = make(async () => void setImmediate(() => act(into)));
    expect((await failure(client.get(url, { into }))).message).toMatch(message);
    await eventually(() => expect(open()).toBe(0));
  });

  test('that has been ended fails the call', async () => {
    const { url } = await serve(reply(200, 'abc'));
    expect((await failure(client.get(url, { into: make().end() }))).message).toMatch(/closed/);
  });

  test('that fails on the last chunk fails the call', async () => {
    const { url } = await serve(reply(200, 'abc'));
    expect(await failure(client.get(url, { into: make(() => Promise.reject(broken)) }))).toBe(broken);
  });

  test('that got no byte can be used again, and gathers no listeners', async () => {
    const { url } = await serve(reply(404), reply(404), reply(200, 'abc'));
    const chunks = [];
    const into = make(async (chunk) => void chunks.push(chunk));
    for (let i = 0; i < 3; i++) await client.safe.get(url, { into });
    expect([chunks.join(''), into.listenerCount('error'), into.listenerCount('drain')]).toEqual(['abc', 1, 0]);
  });
});

test('tar-stream unpacks an archive as it comes', async () => {
  const [pack, content] = [tar.pack(), 'x'.repeat(3e5)];
  pack.entry({ name: 'a' }, content);
  pack.finalize();
  const { url } = await serve(reply(200, await buffer(pack)));
  const into = tar.extract();
  const entry = once(into, 'entry').then(([, stream, next]) => text(stream).finally(next));
  await client.get(url, { into });
  expect(await entry).toBe(content);
});

test.each(['end', 'close'])('an old stream that emits %s in place of finish gets the whole body', async (event) => {
  const { url } = await serve(reply(200, 'x'.repeat(3e5)));
  let size = 0;
  const into = Object.assign(new EventEmitter(), {
    write(chunk) {
      size += chunk.length;
      setImmediate(() => into.emit('drain'));
      return false;
    },
    end: () => into.emit(event),
  });
  await client.get(url, { into });
  expect(size).toBe(3e5);
});

test("a server's response relays the body", async () => {
  const origin = await serve(reply(200, 'x'.repeat(1e6)));
  let relayed = Promise.resolve();
  const { url } = await serve((_req, into) => {
    relayed = client.get(origin.url, { into });
  });
  expect([(await client.get(url)).data.length, (await relayed).status]).toEqual([1e6, 200]);
});

test.each([
  ['a generator', () => ({ into: async function* () {} })],
  ['a locked stream', () => ({ into: ((stream) => stream.getWriter() && stream)(new WritableStream()) })],
  ['a path', () => ({ into: 'out.txt' })],
  ['an object that only has write', () => ({ into: new WritableStream().getWriter() })],
  ['stream as well', () => ({ into: () => {}, stream: true })],
])('%s is refused before sending', async (_, options) => {
  const { url, requests } = await serve(reply(200, 'abc'));
  expect((await failure(client.get(url, options()))).code).toBe('INVALID_OPTION');
  expect(requests).toEqual([]);
});
