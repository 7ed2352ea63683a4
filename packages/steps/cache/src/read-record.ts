import { StepwireError } from '@stepwire/core';
import type { GuardedStore } from './guarded-store';

/** Reads and decodes a record. A corrupt one is reported and dropped. It rejects when the store fails. */
export async function readRecord<T>(
  store: GuardedStore,
  key: string,
  decode: (key: string, bytes: Uint8Array) => T,
): Promise<T | undefined> {
  const bytes = await store.get(key);
  if (bytes === undefined || bytes === null) return undefined;
  try {
    return decode(key, bytes);
  } catch (cause) {
    store.report(new StepwireError('CACHE_CORRUPT', `the cache record ${key} is corrupt, and was dropped`, { cause }));
    await store.delete(key).catch(store.report);
    return undefined;
  }
}
