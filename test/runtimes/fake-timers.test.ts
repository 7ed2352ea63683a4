import { createClient } from 'stepwire';
import { undiciAdapter } from 'stepwire/adapter-undici';
import { stub } from 'stepwire/testing';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { failure, reply, serve } from '#support/server';
import { eventually } from '#support/time';

afterEach(() => void vi.useRealTimers());

const TIMERS = ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval'];
const IMMEDIATES = [...TIMERS, 'setImmediate', 'clearImmediate'];
const clocks = {
  "Vitest's default": undefined,
  'only the timers': { toFake: TIMERS },
  'setImmediate too': { toFake: IMMEDIATES },
  'queueMicrotask too, as in Jest': { toFake: [...IMMEDIATES, 'queueMicrotask', 'Date', 'performance', 'hrtime'] },
};

describe.each(Object.entries(clocks))('fake timers: %s', (_name, settings) => {
  test.each([
    ['by default', () => ({})],
    ['with undiciAdapter()', () => ({ adapter: undiciAdapter() })],
    ['with http2', () => ({ http2: true })],
  ])('real requests finish %s, on a new connection and on a used one', async (_how, options) => {
    const { url } = await serve((request, response) => response.end(request.method));
    const client = createClient({ decode: 'text', ...options() });
    await client.get(url);
    vi.useFakeTimers(settings);
    const answers = [];
    for (const body of [undefined, undefined, 'text', () => ['a', 'b'], new Blob(['blob'])]) {
      answers.push((await (body ? client.put(url, { body }) : client.get(url))).data);
    }
    expect(answers).toEqual(['GET', 'GET', 'PUT', 'PUT', 'PUT']);
  });

  test('a timeout fires when the fake clock reaches it', async () => {
    const server = await serve(() => {});
    vi.useFakeTimers(settings);
    const ended = vi.fn();
    const call = failure(createClient().get(server.url, { timeout: 3_600_000, retry: false })).finally(ended);
    await eventually(() => expect(server.requests).toHaveLength(1), 20_000);
    await vi.advanceTimersByTimeAsync(59_000);
    expect(ended).not.toHaveBeenCalled();
    await vi.advanceTimersByTimeAsync(3_600_000);
    expect((await call).code).toBe('TIMEOUT');
  });

  test('a retry waits for the fake clock', async () => {
    vi.useFakeTimers(settings);
    const adapter = stub();
    adapter.get('/').reply(503, 200);
    const call = createClient({ adapter, retry: { delay: () => 10_000 } }).get('http://127.0.0.1/');
    await vi.advanceTimersByTimeAsync(9999);
    expect(adapter.calls).toHaveLength(1);
    await vi.advanceTimersByTimeAsync(1);
    expect((await call).status).toBe(200);
  });

  test('timeouts work again on the real clock', async () => {
    const { url } = await serve(reply(200), () => {});
    const client = createClient({ retry: false });
    vi.useFakeTimers(settings);
    await client.get(url);
    vi.useRealTimers();
    expect((await failure(client.get(url, { timeout: 20 }))).code).toBe('TIMEOUT');
  });
});

test("requests finish where setTimeout gives a number, as jsdom's does in Vitest's vm pools", async () => {
  const { url } = await serve(reply(200));
  const client = createClient({ retry: false });
  const { setTimeout } = globalThis;
  vi.stubGlobal('setTimeout', (...given) => Number(setTimeout(...given)));
  await client.get(url);
  // undici sets its timer for an idle connection a moment after the response.
  await new Promise((resolve) => setTimeout(resolve, 20));
  expect((await client.get(url)).status).toBe(200);
  await client.close();
  vi.unstubAllGlobals();
});
