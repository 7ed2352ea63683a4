/** The `cache-control` that keeps the caches on the way from answering, as `EventSource` sends it. */
export const NO_CACHE: string | undefined = 'no-cache';
