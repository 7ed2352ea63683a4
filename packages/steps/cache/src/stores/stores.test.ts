import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import Keyv from 'keyv';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { diskStore } from './disk';
import { toStore } from './keyv';
import { memoryStore } from './memory';

const everyByte = Uint8Array.from({ length: 256 }, (_, at) => at);
const ignore = () => {};

function folder() {
  const path = mkdtempSync(join(tmpdir(), 'stepwire-store-'));
  onTestFinished(() => rmSync(path, { recursive: true }));
  return path;
}

afterEach(() => vi.useRealTimers());

describe.each([
  ['memory', () => memoryStore()],
  ['disk', () => diskStore(folder())],
  ['Keyv', () => toStore(new Keyv(), ignore)],
  ['Keyv with plain JSON', () => toStore(new Keyv({ serialize: JSON.stringify, deserialize: JSON.parse }), ignore)],
])('%s', (_, create) => {
  test('gives back the bytes last set, until they are deleted', async () => {
    const store = create();
    const key = 'https://a.test/../é?x=\0';
    expect(await store.get(key)).toBeUndefined();
    for (const value of [everyByte, everyByte.subarray(7, 20), new Uint8Array()]) {
      await store.set(key, value);
      expect(await store.get(key)).toEqual(value);
    }
    await store.delete(key);
    await store.delete(key);
    expect(await store.get(key)).toBeUndefined();
  });

  test('forgets an entry after its ttl in milliseconds', async () => {
    vi.useFakeTimers({ toFake: ['Date'] });
    const store = create();
    await store.set('a', everyByte, 1000.5);
    await store.set('b', everyByte, Infinity);
    vi.advanceTimersByTime(999);
    expect(await store.get('a')).toEqual(everyByte);
    vi.advanceTimersByTime(3);
    expect([await store.get('a'), await store.get('b')]).toEqual([undefined, everyByte]);
  });

  test('is not changed through the bytes that it took or gave', async () => {
    const store = create();
    const value = Buffer.from(everyByte);
    await store.set('a', value);
    value.fill(0);
    (await store.get('a')).fill(0);
    expect(await store.get('a')).toEqual(everyByte);
  });
});

test.each([
  [() => memoryStore({ maxBytes: Number.NaN }), 'maxBytes'],
  [() => memoryStore({ maxSize: 1 }), 'maxSize'],
  [() => memoryStore(1000), 'must be an object'],
  [() => diskStore({ maxBytes: 1 }), 'first argument'],
  [() => diskStore(undefined, { maxBytes: -1 }), 'maxBytes'],
  [() => toStore('redis://127.0.0.1', ignore), 'store must be'],
])('bad input is refused by name (%#)', (create, text) => {
  expect(create).toThrow(expect.objectContaining({ code: 'INVALID_OPTION', message: expect.stringContaining(text) }));
});

describe('a full memory store', () => {
  test('evicts what was used least recently', () => {
    const store = memoryStore({ maxBytes: 3 * 257 });
    for (const key of 'abcc') store.set(key, everyByte);
    store.get('a');
    store.set('d', everyByte);
    expect([...'abcd'].filter((key) => store.get(key))).toEqual([...'acd']);
  });

  test('drops only the old value for an entry that can never fit', () => {
    const store = memoryStore({ maxBytes: 1000 });
    for (const key of 'ab') store.set(key, everyByte);
    store.set('a', new Uint8Array(1000));
    expect([...'ab'].filter((key) => store.get(key))).toEqual(['b']);
  });
});

describe('toStore', () => {
  const keyvOver = (method) => new Keyv({ get: method, set: method, delete: method, clear: method });

  test('passes other stores through', () => {
    for (const store of [memoryStore(), new Map()]) expect(toStore(store, ignore)).toBe(store);
  });

  test('brings out the errors that Keyv swallows', async () => {
    const down = new Error('down');
    const onError = vi.fn();
    const store = toStore(
      keyvOver(() => Promise.reject(down)),
      onError,
    );
    await expect(store.get('a')).rejects.toBe(down);
    await expect(store.set('a', everyByte)).rejects.toBe(down);
    await expect(store.delete('a')).rejects.toBe(down);
    expect(onError.mock.calls).toEqual([[down], [down]]);
  });

  test('rejects a value that something else wrote', async () => {
    const keyv = new Keyv();
    await keyv.set('a', { other: true });
    await expect(toStore(keyv, ignore).get('a')).rejects.toMatchObject({ code: 'CACHE_STORE' });
  });
});
