import { StepwireError } from '@stepwire/core';
import type { Gate } from './gate';

/** Reads and decodes a record. A corrupt one is reported and dropped. It rejects when the store fails. */
export async function readRecord<T>(
  gate: Gate,
  key: string,
  decode: (key: string, bytes: Uint8Array) => T,
): Promise<T | undefined> {
  const bytes = await gate.get(key);
  if (bytes === undefined || bytes === null) return undefined;
  try {
    return decode(key, bytes);
  } catch (cause) {
    gate.report(new StepwireError('CACHE_CORRUPT', `the cache record ${key} is corrupt, and was dropped`, { cause }));
    await gate.delete(key).catch(gate.report);
    return undefined;
  }
}
