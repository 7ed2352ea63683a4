import { onWorkers } from './pulse';

/**
 * For a value through which one call wakes or cancels another. The returned function gives every call the same value,
 * except on Workers, which forbid that. There each use makes a new one.
 */
export function acrossCalls<T>(make: () => T): () => T {
  const shared = make();
  return () => (onWorkers() ? make() : shared);
}
