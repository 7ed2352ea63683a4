import { LruMap } from '@stepwire/lib-common';
import { steadyNow } from '@stepwire/lib-wait';
import type { Cookie, CookieJar, Store } from 'tough-cookie';
import { LAST_DATE, MAX_IN_ALL } from './limits';

// A jar can keep a cookie for too long in two ways. It goes by the machine's clock, which may be set back. And it counts
// Max-Age from the last use, against RFC 6265, section 5.2.2. So this file keeps each cookie's end by the steady clock.
// The record is kept beside the jar's store, which may be of any kind.

interface Lifetime {
  /** The cookie's Max-Age or date. If that has changed, someone has replaced the cookie, and this record is void. */
  readonly stated: number;
  readonly endsAt: number;
}

/** A jar, or the store of one. */
type Holder = CookieJar | Store;

const lifetimes = new WeakMap<object, LruMap<Lifetime>>();

const idOf = ({ domain, path, key }: Cookie): string => `${domain};${path};${key}`;
const hasMaxAge = ({ maxAge }: Cookie): boolean => (maxAge ?? null) !== null;
/** It is not finite for a session cookie. */
const statedOf = ({ maxAge, expires }: Cookie): number => Number(maxAge ?? expires ?? Number.POSITIVE_INFINITY);

function lifetimesOf(holder: Holder): LruMap<Lifetime> {
  const { store } = holder as CookieJar;
  const key = store && typeof store === 'object' ? store : holder;
  const known = lifetimes.get(key) ?? new LruMap<Lifetime>(MAX_IN_ALL);
  lifetimes.set(key, known);
  return known;
}

function record(holder: Holder, cookie: Cookie, end: number): Lifetime {
  return lifetimesOf(holder).set(idOf(cookie), { stated: statedOf(cookie), endsAt: steadyNow() + end - Date.now() });
}

/** Records the lifetime of a cookie that has just been stored. */
export function noteLifetime(holder: Holder, cookie: Cookie): void {
  const end = Number(hasMaxAge(cookie) ? cookie.expiryTime() : cookie.expires);
  if (end > Date.now() && end <= LAST_DATE) record(holder, cookie, end);
  else lifetimesOf(holder).delete(idOf(cookie));
}

/** The milliseconds that a cookie has left by the steady clock. A cookie with a date and no record yet gets one. */
export function timeLeft(jar: CookieJar, cookie: Cookie): number {
  const stated = statedOf(cookie);
  if (!Number.isFinite(stated)) return Number.POSITIVE_INFINITY;
  const known = lifetimesOf(jar).get(idOf(cookie));
  if (known?.stated === stated) return known.endsAt - steadyNow();
  // Only our own store reports when a cookie is added. Any other jar has forgotten when Max-Age began to count.
  return hasMaxAge(cookie) ? Number.POSITIVE_INFINITY : record(jar, cookie, stated).endsAt - steadyNow();
}

/**
 * Gives a cookie that is being saved its real end as its date. A date that the clock has moved by a second or less stays
 * as it is.
 */
export function correctExpiry(jar: CookieJar, cookie: Cookie): Cookie {
  const end = Date.now() + timeLeft(jar, cookie);
  if (Number.isFinite(end) && (hasMaxAge(cookie) || end < Number(cookie.expires) - 1000)) {
    cookie.expires = new Date(end);
    cookie.maxAge = null;
  }
  return cookie;
}
