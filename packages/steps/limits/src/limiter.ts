import { isError } from '@stepwire/lib-common';

// What rate-limiter-flexible's limiters say, and what their settings mean for one who waits instead of giving up.

/** The part of a rate-limiter-flexible limiter that `rateLimit` uses. */
export interface RateLimiter {
  /** Takes one point for `key`, the origin. When there is none left, it rejects with `{ msBeforeNext }`. */
  consume(key: string): Promise<unknown>;
}

/** A limiter, or a `RateLimiterQueue`, which does its own waiting. */
export type AnyLimiter = RateLimiter | { removeTokens(tokens: number, key: string): Promise<unknown> };

/** What came of asking for a point. */
export interface Answer {
  readonly granted: boolean;
  /** How long to wait before asking again, in milliseconds. */
  readonly wait: number;
}

interface Quota {
  readonly msBeforeNext: number;
  readonly remainingPoints?: number;
}

type Setting = 'points' | 'duration' | 'blockDuration' | 'inMemoryBlockDuration' | 'execEvenlyMinDelayMs';
type Settings = Partial<Record<Setting, number> & { execEvenly: boolean }>;

const ANSWER_TIMEOUT = 10_000;
/** How often to ask about a quota that states no end. */
const POLL = 1000;
/** The store's clock and ours round differently, and asking too early may be punished. */
const MARGIN = 5;

export function isLimiter(value: unknown): value is AnyLimiter {
  const { consume, removeTokens } = (value ?? {}) as Record<string, unknown>;
  return typeof consume === 'function' || typeof removeTokens === 'function';
}

function isQuota(value: unknown): value is Quota {
  return typeof (value as Quota | undefined)?.msBeforeNext === 'number';
}

/** The limiter and those inside it. No wrapper or union publishes their settings. */
function partsOf(limiter: AnyLimiter): Settings[] {
  const parts = new Set([limiter]);
  for (const part of parts) for (const inner of Object.values(part).flat()) if (isLimiter(inner)) parts.add(inner);
  return [...parts] as Settings[];
}

/** How long an answer may take. With `execEvenly`, a limiter holds it back on purpose, and a queue always does. */
export function patienceWith(limiter: AnyLimiter): number {
  if (!('consume' in limiter)) return Number.POSITIVE_INFINITY;
  const delays = partsOf(limiter).map(({ execEvenly, duration = 0, points = 0, execEvenlyMinDelayMs = 0 }) =>
    execEvenly ? Math.max(duration * 1000, points * execEvenlyMinDelayMs) : 0,
  );
  return ANSWER_TIMEOUT + Math.max(...delays);
}

/**
 * After the last point of a window, the time to its end, if a refusal has a price: it may start a block, and in a union
 * it spends a point of every other member. A bursty limiter, which has no `blockDuration`, has points that it does not show.
 */
function restAfter(grant: unknown, limiter: AnyLimiter): number {
  let quotas = Object.values(grant ?? {}).filter(isQuota);
  if (isQuota(grant) && (limiter as Settings).blockDuration !== undefined) {
    quotas = partsOf(limiter).some((part) => part.blockDuration || part.inMemoryBlockDuration) ? [grant] : [];
  }
  const spent = quotas.filter(({ remainingPoints, msBeforeNext }) => remainingPoints === 0 && msBeforeNext >= 0);
  return Math.max(0, ...spent.map(({ msBeforeNext }) => msBeforeNext + MARGIN));
}

/** Throws unless waiting can help. A union gives the refusal or the error of each member that had one. */
function waitAfter(refusal: unknown): number {
  const reasons = isQuota(refusal) || isError(refusal) ? [refusal] : Object.values(refusal ?? {});
  if (reasons.length === 0 || !reasons.every(isQuota)) throw reasons.find(isError) ?? refusal;
  const wait = Math.max(...reasons.map(({ msBeforeNext }) => (msBeforeNext >= 0 ? msBeforeNext + MARGIN : POLL)));
  if (wait >= Number.MAX_SAFE_INTEGER) throw new Error('it refuses this origin for ever, as a black list does');
  return wait;
}

/** Asks for one point. */
export async function ask(limiter: AnyLimiter, origin: string): Promise<Answer> {
  let grant: unknown;
  try {
    grant = await ('consume' in limiter ? limiter.consume(origin) : limiter.removeTokens(1, origin));
  } catch (refusal) {
    return { granted: false, wait: waitAfter(refusal) };
  }
  return { granted: true, wait: restAfter(grant, limiter) };
}
