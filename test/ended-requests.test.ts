import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { createClient } from 'stepwire';
import { cache, cacheStatus } from 'stepwire/cache';
import { concurrency, rateLimit } from 'stepwire/limits';
import { sigv4 } from 'stepwire/sigv4';
import { beforeEach, expect, test, vi } from 'vitest';
import { reply, serve } from '#support/server';
import { eventually } from '#support/time';

// Cloudflare Workers end a request without notice. Here that silences its timers, and `hang` stands for its I/O.
const requests = new AsyncLocalStorage<{ ended: boolean }>();
const hang = () => new Promise(() => {});
const FRESH = { 'cache-control': 'max-age=600' };

beforeEach(() => {
  vi.stubGlobal('navigator', { userAgent: 'Cloudflare-Workers' });
  const timers = [];
  for (const name of ['setTimeout', 'setInterval']) {
    const real = globalThis[name];
    vi.stubGlobal(name, (callback, ms, ...rest) => {
      const request = requests.getStore();
      const timer = real(() => request?.ended || callback(...rest), ms);
      if (request) timers.push(timer);
      return timer;
    });
  }
  return () => {
    timers.forEach(clearTimeout);
    vi.unstubAllGlobals();
  };
});

/** Begins `call` in a request, and gives the function that ends that request. */
function begin(call) {
  const request = { ended: false };
  requests.run(request, () => call().catch(() => {}));
  return () => {
    request.ended = true;
  };
}

/** A function that hangs the first time. */
function hangsOnce(then) {
  const fn = vi.fn(then).mockImplementationOnce(hang);
  return Object.assign(fn, { reached: () => eventually(() => expect(fn).toHaveBeenCalled()) });
}

function clientOf(url, steps = [], options = {}) {
  return createClient({ baseUrl: url, retry: false, ...options }).use(steps);
}

test('concurrency takes back the slots of requests that have ended, and of no others', async () => {
  const handler = hangsOnce(reply(200, 'ok'));
  const client = clientOf((await serve(handler)).url, [concurrency(1)]);
  const ends = [begin(() => client.get('/')), begin(() => client.get('/'))];
  await handler.reached();
  const waiting = client.get('/');
  await sleep(1300);
  expect(handler).toHaveBeenCalledTimes(1);
  for (const end of ends) end();
  expect((await waiting).data).toBe('ok');
});

test("a rate's queue moves on when the request that set its timer has ended", async () => {
  const client = clientOf((await serve()).url, [rateLimit({ limit: 1, per: 300 })]);
  await client.get('/');
  const end = begin(() => client.get('/'));
  await sleep(1);
  end();
  expect((await client.get('/')).status).toBe(200);
});

test('each call asks a shared limiter for itself', async () => {
  const consume = hangsOnce(async () => ({}));
  const client = clientOf((await serve()).url, [rateLimit({ limiter: { consume } })]);
  const end = begin(() => client.get('/'));
  await consume.reached();
  end();
  expect((await client.get('/')).status).toBe(200);
});

const keys = { accessKeyId: 'id', secretAccessKey: 'secret' };

test.each([
  ['a token', 'token', (url, refresh) => clientOf(url, [], { auth: { refresh } })],
  ['AWS keys', keys, (url, credentials) => clientOf(url, [sigv4({ service: 's3', credentials })])],
])('one waiting call takes over the fetch of %s', async (_name, result, make) => {
  const fetch = hangsOnce(() => sleep(100, result));
  const client = make((await serve()).url, fetch);
  const end = begin(() => client.get('/'));
  await fetch.reached();
  const waiting = [client.get('/'), client.get('/')];
  end();
  await Promise.all(waiting);
  expect(fetch).toHaveBeenCalledTimes(2);
});

test('one waiting call takes over a miss of the cache', async () => {
  const handler = hangsOnce(reply(200, 'ok', FRESH));
  const client = clientOf((await serve(handler)).url, [cache()]);
  const end = begin(() => client.get('/'));
  await handler.reached();
  end();
  const responses = await Promise.all([client.get('/'), client.get('/')]);
  expect(responses.map(cacheStatus).sort()).toEqual(['hit', 'miss']);
});

test('a write to the store that has died does not block the next', async () => {
  const held = new Map();
  const set = hangsOnce((key, value) => held.set(key, value));
  const store = { get: (key) => held.get(key), set, delete: (key) => held.delete(key) };
  const client = clientOf((await serve(reply(200, 'ok', FRESH))).url, [cache({ store, storeTimeout: 60_000 })]);
  const end = begin(() => client.get('/'));
  await set.reached();
  end();
  expect([cacheStatus(await client.get('/')), cacheStatus(await client.get('/'))]).toEqual(['miss', 'hit']);
});
