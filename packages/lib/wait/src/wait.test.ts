import { getEventListeners } from 'node:events';
import { sleep } from '@stepwire/lib-wait';
import { expect, test } from 'vitest';

test('waits, and leaves no listener on the signal', async () => {
  const { signal } = new AbortController();
  const start = performance.now();
  await sleep(40, signal);
  expect(performance.now() - start).toBeGreaterThan(35);
  expect(getEventListeners(signal, 'abort')).toEqual([]);
});

test('rejects with the reason of a signal that has already aborted', async () => {
  await expect(sleep(60_000, AbortSignal.abort('why'))).rejects.toBe('why');
});

test('a wait too long for setTimeout lasts until it is aborted', async () => {
  await expect(sleep(2 ** 40, AbortSignal.timeout(30))).rejects.toMatchObject({ name: 'TimeoutError' });
});
