import type { State } from '@stepwire/core';

/** Where a response came from: the store, the server, the store after a 304, or the store although it is stale. */
export type CacheStatus = 'hit' | 'miss' | 'revalidated' | 'stale';

/**
 * `response.state.cache.status`, typed. It is `undefined` when the call did not pass through a cache.
 *
 * @example
 * if (cacheStatus(await client.get(url)) === 'hit') hits++;
 */
export function cacheStatus(response: { readonly state: State }): CacheStatus | undefined {
  return (response.state?.cache as { status?: CacheStatus } | undefined)?.status;
}

/** Replaces the object, since a background request's copy of `state` shares it. */
export function setStatus({ state }: { readonly state: State }, status: CacheStatus): void {
  state.cache = { status };
}
