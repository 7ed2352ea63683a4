import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { createClient, createResponse } from 'stepwire';
import { balance } from 'stepwire/balance';
import { cache, cacheStatus } from 'stepwire/cache';
import { concurrency, dedupe, rateLimit } from 'stepwire/limits';
import { oauth2 } from 'stepwire/oauth2';
import { sigv4 } from 'stepwire/sigv4';
import { beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { reply, serve } from '#support/server';
import { eventually } from '#support/time';

// Cloudflare Workers end a request without notice. Here that silences its timers, and `hang` stands for its I/O.
// stepwire takes `setTimeout` as it loads, so this comes first.
const { requests, timers } = await vi.hoisted(async () => {
  const { AsyncLocalStorage } = await import('node:async_hooks');
  const requests = new AsyncLocalStorage();
  const timers = [];
  const real = globalThis.setTimeout;
  globalThis.setTimeout = (callback, ms, ...rest) => {
    const request = requests.getStore();
    const timer = real(() => request?.ended || callback(...rest), ms);
    if (request) timers.push(timer);
    return timer;
  };
  vi.resetModules();
  return { requests, timers };
});
const hang = () => new Promise(() => {});
const FRESH = { 'cache-control': 'max-age=600' };

beforeEach(() => {
  vi.stubGlobal('navigator', { userAgent: 'Cloudflare-Workers' });
  return () => {
    vi.useRealTimers();
    timers.splice(0).forEach(clearTimeout);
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

test.each([
  ['concurrency', () => concurrency(1, { maxQueue: 1 })],
  ['rateLimit', () => rateLimit({ limit: 1, per: 50, maxQueue: 1 })],
])('short requests pass the waiters of %s whose own have ended', async (_name, step) => {
  const adapter = { name: 'at-once', send: vi.fn(async () => createResponse()) };
  const client = clientOf('http://127.0.0.1', [step()], { adapter });
  const first = client.get('/');
  begin(() => client.get('/'))();
  await first;
  // Each ends long before a silence proves the last one lost.
  for (let tries = 0; tries < 4 && adapter.send.mock.calls.length < 2; tries++) {
    await sleep(100);
    const end = begin(() => client.get('/'));
    await sleep(100);
    end();
  }
  expect(adapter.send).toHaveBeenCalledTimes(2);
});

function stall(ms) {
  for (const until = Date.now() + ms; Date.now() < until; );
}

test('a waiter is not starved by a caller that keeps the isolate busy', async () => {
  const adapter = { name: 'slow', send: () => sleep(1, createResponse()) };
  const client = clientOf('http://127.0.0.1', [concurrency(1)], { adapter });
  let [served, passed] = [false, 0];
  const busy = (async () => {
    for (; !served && passed < 20; passed++) {
      await client.get('/');
      stall(80);
    }
  })();
  await client.get('/');
  served = true;
  await busy;
  expect(passed).toBeLessThan(20);
});

test('a rate holds through a stall, though another origin is called', async () => {
  const times = [];
  const send = async ({ origin }) => origin.endsWith(':1') && times.push(performance.now());
  const adapter = { name: 'clocked', send: (request) => send(request).then(() => createResponse()) };
  const client = clientOf('http://127.0.0.1:1', [rateLimit({ limit: 1, per: 60 })], { adapter });
  const start = performance.now();
  const early = [client.get('/'), client.get('/'), client.get('/')];
  stall(130);
  await Promise.all([...early, client.get('http://127.0.0.1:2/'), client.get('/'), client.get('/')]);
  // The second goes after the stall, and three turns follow it. A slow machine can only stretch them.
  expect(times[4] - start).toBeGreaterThan(130 + 3 * 60 - 5);
});

/** Moves the clocks on while no timer fires, as a long stall does. */
function leap(ms) {
  for (const clock of [Date, performance]) {
    const { now } = clock;
    clock.now = () => now.call(clock) + ms;
    onTestFinished(() => Object.assign(clock, { now }));
  }
}

/** An adapter that takes `ms` to answer, and records its requests. */
function recorder(ms) {
  const seen = { paths: [], times: [], open: 0, most: 0 };
  async function send({ url }) {
    seen.paths.push(new URL(url).pathname);
    seen.times.push(performance.now());
    seen.most = Math.max(seen.most, ++seen.open);
    await sleep(ms);
    seen.open--;
    return createResponse();
  }
  return Object.assign(seen, { adapter: { name: 'recorder', send } });
}

const codesOf = async (calls) => (await Promise.all(calls)).map(({ error }) => error?.code ?? 'ok');

test('slots and places outlast a long stall', async () => {
  const seen = recorder(150);
  const client = clientOf('http://127.0.0.1', [concurrency(1)], { adapter: seen.adapter });
  const early = ['/a', '/b', '/c'].map((path) => client.get(path));
  leap(15_000);
  await Promise.all([...early, client.get('/d')]);
  expect([seen.most, seen.paths]).toEqual([1, ['/a', '/b', '/c', '/d']]);
});

test.each([10, 1])('a rate holds through a long stall, with room for %i origins', async (maxOrigins) => {
  const seen = recorder(0);
  const step = rateLimit({ limit: 1, per: 60, maxOrigins });
  const client = clientOf('http://127.0.0.1:1', [step], { adapter: seen.adapter });
  const early = [client.get('/'), client.get('/'), client.get('/')];
  leap(15_000);
  const resumed = performance.now();
  await Promise.all([
    ...early,
    client.safe.get('http://127.0.0.1:2/other'),
    client.safe.get('/'),
    client.safe.get('/'),
  ]);
  const times = seen.times.filter((_, index) => seen.paths[index] === '/');
  expect(times.length).toBeGreaterThanOrEqual(3);
  // The second goes after the stall, and each later one takes a turn. A slow machine can only stretch them.
  expect(times.at(-1) - resumed).toBeGreaterThan((times.length - 2) * 60 - 5);
});

test('an origin whose waiters have ended makes room for another', async () => {
  const { adapter } = recorder(0);
  const client = clientOf('http://127.0.0.1:1', [rateLimit({ limit: 1, per: 5000, maxOrigins: 1 })], { adapter });
  await client.get('/');
  begin(() => client.get('/'))();
  leap(15_000);
  expect((await client.get('http://127.0.0.1:2/')).status).toBe(200);
});

test('a token is not fetched twice because of a long stall', async () => {
  const refresh = vi.fn(() => sleep(150, 'token'));
  const client = clientOf('http://127.0.0.1', [], { adapter: recorder(0).adapter, auth: { refresh } });
  const early = [client.get('/'), client.get('/')];
  await eventually(() => expect(refresh).toHaveBeenCalled());
  leap(15_000);
  await Promise.all([...early, client.get('/')]);
  expect(refresh).toHaveBeenCalledTimes(1);
});

test.each([0, 2])('a maxQueue of %i holds through stalls', async (maxQueue) => {
  const gate = new AbortController();
  const opened = once(gate.signal, 'abort');
  const adapter = { name: 'gated', send: () => opened.then(() => createResponse()) };
  const client = clientOf('http://127.0.0.1', [concurrency(1, { maxQueue })], { adapter });
  const early = Array.from({ length: 1 + maxQueue }, () => client.safe.get('/'));
  for (let round = 0; round < 3; round++) {
    stall(120);
    expect(await codesOf([client.safe.get('/'), client.safe.get('/')])).toEqual(['QUEUE_FULL', 'QUEUE_FULL']);
  }
  gate.abort();
  expect(await codesOf(early)).toEqual(early.map(() => 'ok'));
});

test('without a queue, the slot of a request that has ended comes back too', async () => {
  const send = hangsOnce(async () => createResponse());
  const client = clientOf('http://127.0.0.1', [concurrency(1, { maxQueue: 0 })], { adapter: { name: 'once', send } });
  begin(() => client.get('/'))();
  await sleep(100);
  expect((await client.get('/')).status).toBe(200);
});

test('without a queue, a waiter that has ended does not keep a free slot from others', async () => {
  const client = clientOf('http://127.0.0.1', [concurrency(1, { maxQueue: 0 })], { adapter: recorder(200).adapter });
  const first = client.get('/');
  stall(100);
  begin(() => client.get('/'))();
  await first;
  expect((await client.get('/')).status).toBe(200);
});

test('waiters that have ended behind a live one give their room back', async () => {
  const adapter = { name: 'silent', send: hang };
  const client = clientOf('http://127.0.0.1', [concurrency(1, { maxQueue: 2 })], { adapter });
  const live = [begin(() => client.get('/')), begin(() => client.get('/'))];
  begin(() => client.get('/'))();
  while ((await codesOf([client.safe.get('/', { timeout: 20 })]))[0] === 'QUEUE_FULL') await sleep(50);
  expect(await codesOf([client.safe.get('/', { timeout: 20 })])).toEqual(['TIMEOUT']);
  for (const end of live) end();
});

test('an entry is refreshed again after the request that was refreshing it has ended', async () => {
  const stale = reply(200, 'old', { 'cache-control': 'max-age=1, stale-while-revalidate=600' });
  const handler = hangsOnce(reply(200, 'new', FRESH));
  const client = clientOf((await serve(stale, handler)).url, [cache()]);
  await client.get('/');
  leap(2000);
  const end = begin(() => client.get('/'));
  await handler.reached();
  end();
  leap(15_000);
  await eventually(async () => expect((await client.get('/')).data).toBe('new'));
});

test('a slot that has been silent for long comes back within a few beats', async () => {
  const send = hangsOnce(async () => createResponse());
  const client = clientOf('http://127.0.0.1', [concurrency(1)], { adapter: { name: 'once', send } });
  begin(() => client.get('/'))();
  leap(15_000);
  // Each call lasts for a round or two.
  for (let tries = 0; tries < 6 && send.mock.calls.length < 2; tries++) await client.safe.get('/', { timeout: 70 });
  expect(send).toHaveBeenCalledTimes(2);
});

test('a replica whose trial request has ended gets another', async () => {
  const handler = hangsOnce(reply(200));
  const [ill, well] = [await serve(reply(500), handler), await serve(reply(200))];
  const client = clientOf('http://api.localhost:1', [balance([ill.url, well.url], { failures: 1, cooldown: 1 })]);
  while (ill.requests.length === 0) await client.safe.get('/');
  const end = begin(async () => {
    for (;;) await client.get('/');
  });
  await handler.reached();
  end();
  // It stands for the traffic by whose beats the silence shows.
  const busy = begin(() => clientOf(ill.url, [dedupe()], { adapter: { name: 'silent', send: hang } }).get('/'));
  while (handler.mock.calls.length < 2) await client.get('/');
  busy();
  expect(ill.requests).toHaveLength(3);
});

test.each([
  ['concurrency', () => concurrency(1)],
  ['dedupe', () => dedupe()],
  ['cache', () => cache()],
  ['balance', (url) => balance(async () => [url])],
  ['sigv4', () => sigv4({ service: 's3', credentials: async () => keys })],
])('calls that wait in %s finish under fake timers', async (_name, step) => {
  const { url } = await serve(reply(200, 'ok', FRESH));
  const client = clientOf(url, [step(url)]);
  vi.useFakeTimers();
  const responses = await Promise.all([client.get('/'), client.get('/')]);
  expect(responses.map(({ data }) => data)).toEqual(['ok', 'ok']);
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

/** A client whose first write to its cache's store has died with its request. */
async function afterDeadWrite() {
  const held = new Map();
  const set = hangsOnce((key, value) => held.set(key, value));
  const store = { get: (key) => held.get(key), set, delete: (key) => held.delete(key) };
  const client = clientOf((await serve(reply(200, 'ok', FRESH))).url, [cache({ store, storeTimeout: 60_000 })]);
  const end = begin(() => client.get('/'));
  await set.reached();
  end();
  return { client, held };
}

test.each([0, 15_000])('a write to the store that died %i ms ago does not block the next', async (ago) => {
  const { client } = await afterDeadWrite();
  leap(ago);
  expect([cacheStatus(await client.get('/')), cacheStatus(await client.get('/'))]).toEqual(['miss', 'hit']);
});

test('writes that die waiting for a dead one do not block the store for good', async () => {
  const { client, held } = await afterDeadWrite();
  for (let tries = 0; tries < 40 && held.size === 0; tries++) {
    const end = begin(() => client.get('/', { timeout: 300 }));
    await sleep(200);
    end();
  }
  expect(held.size).toBeGreaterThan(0);
});

test('a refused call takes no room in the queue', async () => {
  const client = clientOf('http://127.0.0.1', [concurrency(1, { maxQueue: 2 })], {
    adapter: { name: 'silent', send: hang },
  });
  const [holder, first, second] = [0, 1, 2].map(() => begin(() => client.get('/')));
  await client.get('/', { timeout: 50 }).catch(() => {});
  first();
  await eventually(() => expect(client.get('/', { timeout: 20 })).rejects.toMatchObject({ code: 'TIMEOUT' }));
  holder();
  second();
});

test('dedupe cancels an abandoned request whose response comes before its body', async () => {
  const caller = new AbortController();
  const endless = { [Symbol.asyncIterator]: () => ({ next: hang }) };
  const send = vi.fn(async () => {
    caller.abort();
    await sleep(5);
    return createResponse({ status: 302, headers: { location: '/next' }, body: endless });
  });
  const client = clientOf('http://127.0.0.1', [dedupe()], { adapter: { name: 'late', send } });
  await expect(client.get('/', { signal: caller.signal })).rejects.toMatchObject({ code: 'ABORTED' });
  await eventually(() => expect(send.mock.calls[0][0].signal.aborted).toBe(true));
});

test('an early renewal that was lost with its request is started again', async () => {
  const issue = (access_token) => reply(200, { access_token, expires_in: 600 });
  const handler = hangsOnce(issue('new'));
  const provider = await serve(issue('old'), handler);
  const api = await serve((req, res) => reply(200, req.headers.authorization)(req, res));
  const client = clientOf(api.url, [oauth2({ tokenUrl: provider.url, clientId: 'id', clientSecret: 's' })]);
  await client.get('/');
  leap(541_000);
  const end = begin(() => client.get('/'));
  await handler.reached();
  end();
  leap(11_000);
  // The first call finds the renewal lost, and the second starts it again. The old token has not run out meanwhile.
  await client.get('/');
  expect((await client.get('/')).data).toBe('Bearer new');
});

test('a poll does not walk past thousands of waiters that have ended', async () => {
  const waiters = 2000;
  const client = clientOf('http://127.0.0.1', [concurrency(1)], { adapter: { name: 'silent', send: hang } });
  const ends = [begin(() => client.get('/'))];
  for (let index = 0; index < waiters; index++) begin(() => client.get('/'))();
  await sleep(1);
  leap(100);
  // Each look at a waiter reads the clock, so the readings count the work.
  const { now } = Date;
  let readings = 0;
  Date.now = () => ++readings && now();
  onTestFinished(() => Object.assign(Date, { now }));
  const scheduled = timers.length;
  for (let index = 0; index < 100; index++) ends.push(begin(() => client.get('/')));
  await eventually(() => expect(timers.length - scheduled).toBeGreaterThan(500));
  for (const end of ends) end();
  expect(readings / (timers.length - scheduled)).toBeLessThan(waiters / 20);
});
