import {
  BurstyRateLimiter,
  RateLimiterMemory,
  RateLimiterQueue,
  RateLimiterUnion,
  RLWrapperBlackAndWhite,
  RLWrapperTimeouts,
} from 'rate-limiter-flexible';
import { createClient, createResponse } from 'stepwire';
import { rateLimit } from 'stepwire/limits';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';

// Windows of a minute need a false clock, and that goes with no socket. test/interop has real ones.
beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const ORIGIN = 'http://127.0.0.1';
const memory = (points, duration, more = {}) =>
  new RateLimiterMemory({ points, duration, keyPrefix: `${points}/${duration}`, ...more });
const broken = () => Object.assign(memory(9, 9), { consume: () => Promise.reject(new Error('down')) });
const listed = (lists) => new RLWrapperBlackAndWhite({ limiter: memory(1, 10), ...lists });
const timed = (limiter, more = {}) => new RLWrapperTimeouts({ limiter, timeoutMs: 100, ...more });

function limited(limiter) {
  const start = Date.now();
  const adapter = { name: 'instant', send: async () => createResponse({ status: 200 }) };
  const client = createClient({ adapter }).use(rateLimit({ limiter }));
  /** Gives the second in which the call went, or why it failed. */
  return (options = {}) =>
    client.get(ORIGIN, options).then(
      () => Math.floor((Date.now() - start) / 1000),
      (error) => `${error.code} ${error.cause?.message}`,
    );
}

async function settle(work) {
  await vi.advanceTimersByTimeAsync(600_000);
  return work;
}

const KINDS = [
  ['a plain limiter', () => memory(2, 10), [0, 0, 10, 10, 20]],
  [
    'a union, whose longer quota is not spent on refusals',
    () => new RateLimiterUnion(memory(1, 1), memory(4, 60)),
    [0, 1, 2, 3, 60],
  ],
  ['a bursty limiter', () => new BurstyRateLimiter(memory(1, 5), memory(2, 60)), [0, 0, 0, 5, 10]],
  ['a queue, which may take over 10 s', () => new RateLimiterQueue(memory(2, 30)), [0, 0, 30, 30, 60]],
  ['blockDuration, which is never set off', () => memory(2, 10, { blockDuration: 100 }), [0, 0, 10, 10, 20]],
  ['blockDuration in a wrapper', () => timed(memory(1, 10, { blockDuration: 100 })), [0, 10, 20]],
  ['execEvenly, which may take over 10 s', () => memory(3, 60, { execEvenly: true }), [0, 20, 40, 60]],
  ['execEvenly in a union', () => new RateLimiterUnion(memory(3, 60, { execEvenly: true }), memory(9, 1)), [0, 20, 40]],
  ['a white list', () => listed({ whiteList: [ORIGIN] }), [0, 0, 0]],
  ['lists that name others', () => listed({ blackList: ['http://other.test'] }), [0, 10, 20]],
  ['insurance', () => timed(broken(), { insuranceLimiter: memory(2, 10) }), [0, 0, 10]],
];

test.each(KINDS)('calls made at once keep to %s', async (_name, make, seconds) => {
  const call = limited(make());
  expect(await settle(Promise.all(seconds.map(() => call())))).toEqual(seconds);
});

test.each(KINDS)('calls made in turn keep to %s', async (_name, make, seconds) => {
  const call = limited(make());
  const inTurn = seconds.reduce(async (earlier) => [...(await earlier), await call()], []);
  expect(await settle(inTurn)).toEqual(seconds);
});

test.each([
  ['a black list', () => listed({ blackList: [ORIGIN] }), 'for ever'],
  [
    'a black list in a union',
    () => new RateLimiterUnion(listed({ isBlackListed: () => true }), memory(5, 1)),
    'for ever',
  ],
  ['a broken member of a union', () => new RateLimiterUnion(broken(), memory(0, 1)), 'down'],
  ['a full queue', () => new RateLimiterQueue(memory(0, 1), { maxQueueSize: 0 }), 'maximum'],
])('%s fails the call', async (_name, make, why) => {
  expect(await settle(limited(make())())).toMatch(new RegExp(`^RATE_LIMITER .*${why}`));
});

test('a block is waited out, or ends for new calls when it is lifted', async () => {
  const limiter = memory(5, 1);
  const call = limited(limiter);
  await limiter.block(ORIGIN, 30);
  expect(await settle(call())).toBe(30);
  await limiter.block(ORIGIN, 9000);
  expect(await settle(call({ timeout: 100 }))).toMatch(/^TIMEOUT/);
  await limiter.delete(ORIGIN);
  expect(await settle(call())).toBe(1200);
});

test('calls that gave up take no points from a later one', async () => {
  const call = limited(new RateLimiterQueue(memory(1, 10)));
  await call();
  for (let i = 0; i < 3; i++) await Promise.all([call({ timeout: 100 }), vi.advanceTimersByTimeAsync(200)]);
  expect(await settle(call())).toBe(10);
});
