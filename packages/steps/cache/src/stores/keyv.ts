import { StepwireError } from '@stepwire/core';
import { isBytes, isError } from '@stepwire/lib-common';
import type { CacheStore } from './store';

/** The part of a Keyv that the cache uses. */
export interface KeyvLike {
  readonly opts?: object;
  get(key: string): PromiseLike<unknown>;
  getRaw?(key: string): PromiseLike<unknown>;
  set(key: string, value: string, ttl?: number): PromiseLike<unknown>;
  delete(key: string): PromiseLike<unknown>;
  on(event: 'error', listener: (error: unknown) => void): unknown;
}

/** What the `store` option accepts. */
export type StoreInput = CacheStore | KeyvLike;

const PREFIX = 'base64:';

/** Wraps a Keyv, and passes any other store through. A Keyv's `error` events go to `onError`. */
export function toStore(given: StoreInput, onError: (error: Error) => void): CacheStore {
  if (![given?.get, given?.set, given?.delete].every((method) => typeof method === 'function')) {
    throw new StepwireError('INVALID_OPTION', 'store must be a Keyv, or an object with get, set and delete');
  }
  if (!isKeyv(given)) return given;
  let last: { error: Error } | undefined;
  given.on('error', (error) => {
    last = { error: isError(error) ? error : new Error(String(error)) };
    onError(last.error);
  });

  /**
   * Runs an operation, and throws any error that Keyv emitted meanwhile. Keyv emits a failure, and then answers as if
   * the key were absent. The event does not say which operation failed, so all that were under way fail.
   */
  async function checked(operation: () => PromiseLike<unknown>): Promise<unknown> {
    const before = last;
    const result = await operation();
    if (last && last !== before) throw last.error;
    return result;
  }

  return {
    async get(key) {
      const text = await checked(() => read(given, key));
      if (text === undefined || text === null) return undefined;
      if (typeof text === 'string' && text.startsWith(PREFIX)) {
        return new Uint8Array(Buffer.from(text.slice(PREFIX.length), 'base64'));
      }
      // Version 0.1.0 took Keyv 6 for a plain store, and gave it bytes.
      if (isBytes(text)) return text;
      await given.delete(key);
      throw new StepwireError('CACHE_STORE', 'the Keyv held a value that the cache did not write');
    },
    set(key, value, ttl) {
      // The bytes are stored as text, which survives every serializer.
      const text = PREFIX + Buffer.from(value.buffer, value.byteOffset, value.length).toString('base64');
      // Redis takes only whole numbers, and Keyv reads 0 as "for ever".
      const whole = ttl === undefined || ttl > Number.MAX_SAFE_INTEGER ? undefined : Math.max(1, Math.ceil(ttl));
      return checked(() => given.set(key, text, whole));
    },
    delete: (key) => checked(() => given.delete(key)),
  };
}

function isKeyv(store: StoreInput): store is KeyvLike {
  // Keyv 6 has no `opts`, and Keyv 4 no `getRaw`.
  return ('opts' in store || 'getRaw' in store) && typeof store.on === 'function';
}

async function read(keyv: KeyvLike, key: string): Promise<unknown> {
  // Keyv 5's get() drops its adapter's errors without an event; getRaw() lets them through.
  if (!keyv.getRaw) return keyv.get(key);
  return ((await keyv.getRaw(key)) as { value?: unknown } | undefined)?.value;
}
