import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { createClient as createRedis } from '@keyv/redis';
import {
  BurstyRateLimiter,
  RateLimiterMemory,
  RateLimiterQueue,
  RateLimiterRedis,
  RateLimiterUnion,
} from 'rate-limiter-flexible';
import { createClient } from 'stepwire';
import { rateLimit } from 'stepwire/limits';
import { expect, onTestFinished, test } from 'vitest';
import { failure, reply, serve } from '#support/server';
import { eventually } from '#support/time';
import { startRedis } from './servers/redis';

// Each process imports the built package, as a user would.
const WORKER = `
import { createClient as createRedis } from '@keyv/redis';
import { RateLimiterRedis } from 'rate-limiter-flexible';
import { createClient } from 'stepwire';
import { rateLimit } from 'stepwire/limits';
const [redisUrl, url] = process.argv.slice(1);
const storeClient = await createRedis({ url: redisUrl }).connect();
const limiter = new RateLimiterRedis({ storeClient, useRedisPackage: true, points: 4, duration: 1 });
const client = createClient().use(rateLimit({ limiter }));
await fetch(url + '/ready');
await Promise.all([1, 2, 3, 4].map(() => client.get(url)));
await storeClient.quit();
`;

test('three processes hold one shared rate through Redis', async () => {
  const redis = await startRedis();
  onTestFinished(() => redis.stop());
  const ready: (() => void)[] = [];
  const arrivals: number[] = [];
  let start = 0;
  const { url } = await serve((req, res) => {
    if (req.url !== '/ready') {
      arrivals.push(performance.now() - start);
      reply()(req, res);
    } else if (ready.push(() => res.end()) === 3) {
      start = performance.now();
      for (const go of ready) go();
    }
  });
  const args = ['--input-type=module', '-e', WORKER, redis.url, url];
  const cwd = new URL('../..', import.meta.url);
  await Promise.all([1, 2, 3].map(() => promisify(execFile)(process.execPath, args, { cwd, timeout: 30_000 })));
  // Alone, each process could have sent all four at once.
  expect(arrivals).toHaveLength(12);
  for (const [index, time] of arrivals.entries()) expect(time).toBeGreaterThanOrEqual(Math.floor(index / 4) * 990);
});

/** A client with a limiter of two points a second on a Redis of its own. */
async function overRedis(settings, wrap = (limiter) => limiter) {
  const redis = await startRedis();
  const storeClient = await createRedis({ url: redis.url })
    .on('error', () => {})
    .connect();
  onTestFinished(async () => {
    storeClient.destroy();
    await redis.stop();
  });
  const store = (more) => new RateLimiterRedis({ storeClient, useRedisPackage: true, points: 2, duration: 1, ...more });
  const { url } = await serve();
  const client = createClient({ timeout: 30_000 }).use(rateLimit({ limiter: wrap(store(settings), store) }));
  const threeCalls = async () => {
    const start = performance.now();
    for (let i = 0; i < 3; i++) await client.get(url);
    return performance.now() - start;
  };
  const stop = async () => {
    await redis.stop();
    await eventually(() => expect(storeClient.isReady).toBe(false));
  };
  return { threeCalls, stop };
}

// A block of ten minutes would end in the call's timeout.
test.each([
  ['blockDuration', { blockDuration: 600 }],
  ['inMemoryBlockOnConsumed', { inMemoryBlockOnConsumed: 2 }],
  ['inMemoryBlockDuration', { inMemoryBlockOnConsumed: 3, inMemoryBlockDuration: 600 }],
  ['execEvenly', { execEvenly: true }],
  [
    'a union',
    {},
    (limiter, store) => new RateLimiterUnion(limiter, store({ keyPrefix: 'long', points: 3, duration: 600 })),
  ],
  ['a queue', {}, (limiter) => new RateLimiterQueue(limiter)],
  [
    'a burst',
    { points: 1 },
    (limiter, store) => new BurstyRateLimiter(limiter, store({ keyPrefix: 'burst', points: 1, duration: 600 })),
  ],
])(
  'with %s on Redis, the third call waits for the next window and no longer',
  async (_name, settings, wrap = undefined) => {
    const { threeCalls } = await overRedis(settings, wrap);
    expect(await threeCalls()).toBeGreaterThanOrEqual(990);
  },
);

test('when Redis is down, the insurance keeps the rate', async () => {
  const insuranceLimiter = new RateLimiterMemory({ points: 2, duration: 1 });
  const { threeCalls, stop } = await overRedis({ insuranceLimiter, rejectIfRedisNotReady: true });
  await stop();
  expect(await threeCalls()).toBeGreaterThanOrEqual(990);
});

test('when Redis is down and there is no insurance, calls fail unsent', async () => {
  const { threeCalls, stop } = await overRedis({ rejectIfRedisNotReady: true });
  await stop();
  expect(await failure(threeCalls())).toMatchObject({ code: 'RATE_LIMITER', sent: false });
});
