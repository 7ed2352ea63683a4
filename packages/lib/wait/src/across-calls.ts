import { onWorkers } from './pulse';

/**
 * Shares a value through which one call wakes or cancels another. The returned function gives every call the same
 * value. Workers forbid one request to wake another, so there the function makes a new value each time.
 */
export function acrossCalls<T>(make: () => T): () => T {
  const shared = make();
  return () => (onWorkers() ? make() : shared);
}
