import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { reply, serve } from '#support/server';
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
