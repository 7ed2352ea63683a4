import type { HttpRequest, Timeouts } from '@stepwire/core';

/** Even a healthy origin may miss a timeout of fewer milliseconds than this. */
const MIN_FAIR_TIMEOUT = 20;

/** The limits that a `timeout` option sets. */
export function timeoutsOf({ timeout }: HttpRequest['options']): Timeouts {
  return typeof timeout === 'number' ? { total: timeout } : timeout || {};
}

/** The call's timeouts that are tiny, or shorter than its client's. Missing one says little about the origin. */
export function tightTimeouts({ options, clientOptions }: HttpRequest): Timeouts {
  const usual = timeoutsOf(clientOptions);
  const tight = Object.entries(timeoutsOf(options)).filter(
    ([phase, limit]) => Number(limit) < Math.max(MIN_FAIR_TIMEOUT, usual[phase as keyof Timeouts] ?? 0),
  );
  return Object.fromEntries(tight);
}
