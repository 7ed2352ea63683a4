import { RateLimiterMemory } from 'rate-limiter-flexible';
import { createClient } from 'stepwire';
import { rateLimit } from 'stepwire/limits';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { reply, serve } from '#support/server';

afterEach(() => vi.useRealTimers());

describe.each([
  ['a rate of its own', () => rateLimit({ limit: 100, per: 1000 })],
  ['a limiter', () => rateLimit(new RateLimiterMemory({ points: 100, duration: 1 }))],
])('with %s', (_name, make) => {
  /** Gets the answer `first`, and gives how long the next call to that origin is then held. */
  async function heldAfter(first) {
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
    const [server, other] = [await serve(first, reply()), await serve()];
    let passedAt: number | undefined;
    const gate = {
      name: 'gate',
      phase: 'send',
      after: 'rate-limit',
      onRequest() {
        passedAt = performance.now();
      },
    };
    const client = createClient({ retry: false, expectStatus: 'any' }).use(make());
    await client.get(server.url);
    await client.get(other.url);
    const start = performance.now();
    const call = client.get(server.url, { steps: gate });
    for (await vi.advanceTimersByTimeAsync(0); passedAt === undefined; ) await vi.advanceTimersByTimeAsync(100);
    expect((await call).status).toBe(200);
    return Math.round((passedAt - start) / 100) * 100;
  }

  test.each([
    [429, '2', 2000],
    [429, '86400', 60_000],
    [429, 'soon', 0],
    [503, '2', 0],
  ])('a %i with Retry-After %s holds that origin for %i ms', async (status, value, held) => {
    expect(await heldAfter(reply(status, '', { 'retry-after': value }))).toBe(held);
  });
});
