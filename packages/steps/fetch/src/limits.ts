import type { Timeouts } from '@stepwire/core';

/** Node's fetch waits this long for the headers, and for each piece of the body. */
const WAIT = 300_000;
/** The most redirects that fetch follows (the Fetch standard, "HTTP-redirect fetch"). */
const REDIRECTS = 20;

interface Limits {
  readonly timeout?: number | Timeouts | undefined;
  readonly redirect?: unknown;
}

/** Fills in fetch's own limit wherever the client has set none, because a library that takes a fetch relies on them. */
export function fetchLimits({ timeout, redirect = {} }: Limits): Limits {
  const { pool = WAIT, headers = WAIT, idle = WAIT }: Timeouts = typeof timeout === 'object' ? timeout : {};
  const hasNoLimit = typeof redirect === 'object' && (redirect as { limit?: number } | null)?.limit === undefined;
  return { timeout: { pool, headers, idle }, redirect: hasNoLimit ? { ...redirect, limit: REDIRECTS } : undefined };
}
