/**
 * A browser sends no `cache-control` here. Set by a script, the header would need a CORS preflight, which a server made
 * for `EventSource` does not answer.
 */
export const NO_CACHE: string | undefined = undefined;
