import { AsyncLocalStorage } from 'node:async_hooks';
import diagnostics from 'node:diagnostics_channel';
import { setTimeout as sleep } from 'node:timers/promises';
import { RateLimiterMemory } from 'rate-limiter-flexible';
import { defineStep } from 'stepwire';
import { cache, cacheStatus } from 'stepwire/cache';
import { concurrency, rateLimit } from 'stepwire/limits';
import { sigv4 } from 'stepwire/sigv4';
import { describe, expect, onTestFinished, test } from 'vitest';
import { reply, serve } from '#support/server';
import { eventually } from '#support/time';
import { transports } from '#support/transports';

const caller = new AsyncLocalStorage<string>();
const CALLERS = Array.from({ length: 12 }, (_, index) => String(index));
const keys = { accessKeyId: 'id', secretAccessKey: 'secret' };

/** Whose request each was, and in whose context it was made, as a tracing library sees it. */
function watchRequests() {
  const seen = [];
  const listeners = {
    'undici:request:create': ({ request: { headers } }) => headers[headers.indexOf('x-request-id') + 1],
    'http.client.request.start': ({ request }) => request.getHeader('x-request-id'),
  };
  for (const [name, idOf] of Object.entries(listeners)) {
    const listener = (message) => seen.push([idOf(message), caller.getStore()]);
    diagnostics.subscribe(name, listener);
    onTestFinished(() => void diagnostics.unsubscribe(name, listener));
  }
  return seen;
}

const strays = (pairs) => pairs.filter(([id, context]) => id !== context);

describe.each(transports)('%s', (_name, make) => {
  async function setup(handler, steps, options = {}) {
    const { url, requests } = await serve(handler);
    const inSteps = [];
    const note = (request) => void inSteps.push([request.headers.get('x-request-id'), caller.getStore()]);
    const probe = defineStep({
      name: 'probe',
      phase: 'send',
      after: ['concurrency', 'rate-limit', 'sigv4'],
      async around(request, next) {
        note(request);
        return next().finally(() => note(request));
      },
    });
    const client = make({ baseUrl: url, ...options }).use([...steps, probe]);
    onTestFinished(() => client.close());
    const sent = watchRequests();
    const get = (id) => caller.run(id, () => client.get('/', { headers: { 'x-request-id': id } }));
    return { get, sent, inSteps, requests };
  }

  const queues = {
    'a pool': () => [[], { pool: { connections: 2 } }],
    'a pool without keep-alive': () => [[], { pool: { connections: 1, keepAlive: false } }],
    concurrency: () => [[concurrency(2)]],
    'a rate': () => [[rateLimit({ limit: 3, per: 10 })]],
    'a shared limiter': () => [[rateLimit({ limiter: new RateLimiterMemory({ points: 100, duration: 1 }) })]],
    'a miss of the cache': () => [[cache()]],
    'the first token': () => [[], { auth: { refresh: () => sleep(5, 'new') } }],
    'a new token': () => [[], { auth: { bearer: 'old', refresh: () => sleep(5, 'new') } }],
    'AWS keys': () => [[sigv4({ service: 's3', credentials: () => sleep(5, keys) })]],
    'several queues': () => [
      [cache(), concurrency(3), rateLimit({ limit: 3, per: 10 })],
      { pool: { connections: 2 }, auth: { bearer: 'old', refresh: () => sleep(5, 'new') } },
    ],
  };

  test.each(Object.keys(queues))("a request that waits for %s runs in its caller's context", async (queue) => {
    const { get, sent, inSteps } = await setup(
      (req, res) => reply(req.headers.authorization === 'Bearer old' ? 401 : 200, 'ok')(req, res),
      ...queues[queue](),
    );
    await Promise.all(CALLERS.map(get));
    expect(new Set(sent.map(([id]) => id))).toEqual(new Set(CALLERS));
    expect(strays([...sent, ...inSteps])).toEqual([]);
  });

  test('a background revalidation runs in the context of the call that began it', async () => {
    const headers = { 'cache-control': 'max-age=1, stale-while-revalidate=600', age: '5' };
    const { get, sent, inSteps, requests } = await setup(reply(200, 'ok', headers), [cache()]);
    await get('first');
    expect(cacheStatus(await get('second'))).toBe('stale');
    await eventually(() => expect(inSteps).toHaveLength(4));
    expect([requests.length, strays([...sent, ...inSteps])]).toEqual([2, []]);
  });
});
