import { StepwireError } from '@stepwire/core';

/** Where a cache keeps its entries. Any method may return a promise, and a store may forget an entry at any time. */
export interface CacheStore {
  /** The bytes last set for `key`, or `undefined`. */
  get(key: string): Uint8Array | undefined | PromiseLike<Uint8Array | undefined>;
  /** Keeps `value`. After `ttl` milliseconds, if given, it is of no more use. */
  set(key: string, value: Uint8Array, ttl?: number): unknown;
  /** Forgets `key`, which may be absent. */
  delete(key: string): unknown;
}

/** The `maxBytes` in a store's options, checked. */
export function maxBytesOf(store: string, options: { maxBytes?: number | undefined }, fallback: number): number {
  if (typeof options !== 'object' || options === null) {
    throw new StepwireError('INVALID_OPTION', `the options of ${store} must be an object, such as { maxBytes }`);
  }
  const { maxBytes = fallback, ...others } = options;
  const [unknown] = Object.keys(others);
  if (unknown) throw new StepwireError('INVALID_OPTION', `${store} has no option ${unknown}; it takes maxBytes`);
  if (typeof maxBytes === 'number' && maxBytes > 0) return maxBytes;
  throw new StepwireError('INVALID_OPTION', `maxBytes of ${store} must be a number above 0 (Infinity for no limit)`);
}

/** The time at which an entry set now runs out. */
export function expiryOf(ttl: number | undefined): number {
  return ttl === undefined ? Infinity : Date.now() + ttl;
}
