import type { Timeouts } from '@stepwire/core';

/** Node's fetch waits this long for the headers, and for each piece of the body. */
const WAIT = 300_000;
/** The Fetch standard, "HTTP-redirect fetch". */
const REDIRECTS = 20;

interface Limits {
  readonly timeout?: number | Timeouts | undefined;
  readonly redirect?: unknown;
}

/** fetch's limits, for each that the client has not set. A library that takes a fetch counts on them. */
export function fetchLimits({ timeout, redirect = {} }: Limits): Limits {
  const { pool = WAIT, headers = WAIT, idle = WAIT }: Timeouts = typeof timeout === 'object' ? timeout : {};
  const hasNoLimit = typeof redirect === 'object' && (redirect as { limit?: number } | null)?.limit === undefined;
  return { timeout: { pool, headers, idle }, redirect: hasNoLimit ? { ...redirect, limit: REDIRECTS } : undefined };
}
