/** The required tests of http-cache-tests that the cache misses: the reason, by test id. */
export const requiredMisses: Record<string, string> = {};
