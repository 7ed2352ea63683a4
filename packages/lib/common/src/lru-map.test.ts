import { expect, test } from 'vitest';
import { LruMap } from './lru-map';

test.each([
  ['get', 'b'],
  ['peek', 'a'],
] as const)('after a %s of the oldest entry, a full map evicts %s', (method, expected) => {
  const evicted: string[] = [];
  const map = new LruMap<string>(2, (value) => evicted.push(value));
  for (const key of ['a', 'b']) map.set(key, key);
  expect(map[method]('a')).toBe('a');
  map.set('c', 'c');
  expect(evicted).toEqual([expected]);
  expect(map.peek(expected)).toBeUndefined();
});
