import { createClient } from 'stepwire';
import { cache } from 'stepwire/cache';
import { beforeAll, expect, test } from 'vitest';
import { requiredMisses } from './cache-suite-misses';
import { runCacheSuite } from './cache-suite-runner';

let scores: Awaited<ReturnType<typeof runCacheSuite>>;

beforeAll(async () => {
  const client = createClient().use(cache());
  scores = await runCacheSuite(client).finally(() => client.close());
  const lines = Object.entries(scores).flatMap(([kind, { passed, total, misses }]) => [
    `${kind}: ${passed} of ${total}`,
    ...misses.map(({ id, why }) => `  ${id}: ${why}`),
  ]);
  process.stdout.write(`http-cache-tests, private cache\n${lines.join('\n')}\n`);
}, 180_000);

test('every required test passes, but for those listed with a reason', () => {
  expect(scores.required.passed).toBeGreaterThan(0);
  expect(scores.required.misses.map(({ id }) => id).sort()).toEqual(Object.keys(requiredMisses).sort());
  expect(Object.values(requiredMisses)).not.toContain('');
});

test('at least 80% of the optimal tests pass', () => {
  expect(scores.optimal.passed / scores.optimal.total).toBeGreaterThanOrEqual(0.8);
});
