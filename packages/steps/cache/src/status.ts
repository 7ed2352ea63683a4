import { defineState, type State, type StateEntry } from '@stepwire/core';

/** Where a response came from: the store, the server, the store after a 304, or the store although it is stale. */
export type CacheStatus = 'hit' | 'miss' | 'revalidated' | 'stale';

export const statusEntry: StateEntry<{ readonly status: CacheStatus }> = defineState('cache');

/**
 * `response.state.cache.status`, typed. It is `undefined` when the call did not pass through a cache.
 *
 * @example
 * if (cacheStatus(await client.get(url)) === 'hit') hits++;
 */
export function cacheStatus(response: { readonly state: State }): CacheStatus | undefined {
  return statusEntry.get(response)?.status;
}
