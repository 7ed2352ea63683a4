import { defineStep, type HttpRequest, ROLE, type Step, StepwireError } from '@stepwire/core';
import { acrossCalls } from '@stepwire/lib-wait';
import { type AnyLimiter, isLimiter } from './limiter';
import { localRate } from './local-rate';
import { Pauses } from './pauses';
import { MAX_QUEUE } from './queue';
import { checkSettings, count, duration } from './settings';
import { sharedRate } from './shared-rate';

/** Either a rate that this process enforces, or an external limiter that enforces one. */
export type RateLimitSettings = {
  /** The most requests that may wait for one origin. Default: 10,000. */
  maxQueue?: number | undefined;
} & (
  | {
      /** The most requests to one origin in any window. */
      limit: number;
      /** The window, in milliseconds. */
      per: number;
      /** The most origins that may be called within one window. Default: 10,000. */
      maxOrigins?: number | undefined;
    }
  | { limiter: AnyLimiter }
);

const MAX_ORIGINS = 10_000;

/**
 * Holds the exchanges with each origin to a rate. Exchanges beyond the rate wait in order. After a 429, all exchanges
 * with that origin wait for its `Retry-After`, for at most 60 s.
 *
 * @example
 * client.use(rateLimit({ limit: 10, per: 1000 }))
 */
export function rateLimit(settings: RateLimitSettings | AnyLimiter): Step {
  const pauses = new Pauses();
  const acquire = acquirer(isLimiter(settings) ? { limiter: settings } : settings, pauses);
  return defineStep({
    name: 'rate-limit',
    phase: 'send',
    [ROLE]: { is: 'wait', several: true },
    onRequest: acquire,
    onResponse: (response) => pauses.note(response),
  });
}

function acquirer(settings: RateLimitSettings, pauses: Pauses): (request: HttpRequest) => Promise<void> | undefined {
  checkSettings('rateLimit', settings, {
    limit: (value) => (Number.isSafeInteger(value) && (value as number) >= 1) || 'a whole number, 1 or more',
    per: duration,
    limiter: (value) => isLimiter(value) || 'an object with a consume or removeTokens method',
    maxQueue: count(0),
    maxOrigins: count(1),
  });
  const { limit, per, limiter, maxOrigins, maxQueue = MAX_QUEUE } = settings as AnySettings;
  if (limit && per && !limiter) return localRate(limit, per, maxQueue, maxOrigins ?? MAX_ORIGINS, pauses);
  if (limiter && !limit && !per && !maxOrigins) {
    // A request is in the queue while the limiter is asked, so the queue must have room for at least one.
    const rate = acrossCalls(() => sharedRate(limiter, Math.max(1, maxQueue), pauses));
    return (request) => rate()(request);
  }
  throw new StepwireError('INVALID_OPTION', 'rateLimit needs either limit and per, or a limiter');
}

type AnySettings = Partial<Record<'limit' | 'per' | 'maxOrigins' | 'maxQueue', number> & { limiter: AnyLimiter }>;
