import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { expect, test } from 'vitest';
import { LruMap } from './lru-map';

setFlagsFromString('--expose-gc');
const collect = runInNewContext('gc');

function heapUsed() {
  collect();
  return process.memoryUsage().heapUsed;
}

test('a map does not grow when its entries are set aside and deleted again and again', () => {
  const map = new LruMap<number>(1, { inUse: () => true });
  const fill = (size) => {
    for (let key = 0; key < size; key++) map.set(`${key}`, key);
    for (let key = 0; key < size; key++) map.delete(`${key}`);
  };
  // The third entry starts a review. The later rounds delete what they have set aside before any review comes.
  fill(3);
  const before = heapUsed();
  for (let round = 0; round < 500_000; round++) fill(2);
  expect(heapUsed() - before).toBeLessThan(2e6);
  expect(map.peek('0')).toBeUndefined();
});
