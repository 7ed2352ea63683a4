import { LruMap } from '@stepwire/lib-common';
import { steadyNow } from '@stepwire/lib-wait';
import type { Cookie, CookieJar } from 'tough-cookie';
import { MAX_IN_ALL } from './limits';
import { heldIn } from './store';

// A jar knows only a cookie's date of expiry, so setting the clock back would prolong the cookie. This file keeps each
// cookie's end by the steady clock too, from when it is first seen. The record is kept beside the jar, which may be of
// any kind.

interface Lifetime {
  readonly cookie: Cookie;
  /** The cookie's date of expiry. If that has changed, someone has replaced the cookie, and this record is void. */
  readonly expires: number;
  readonly endsAt: number;
}

const lifetimes = new WeakMap<CookieJar, LruMap<Lifetime>>();

const idOf = ({ domain, path, key }: Cookie): string => `${domain};${path};${key}`;

function record(jar: CookieJar, cookie: Cookie, expires: number): Lifetime {
  const known =
    lifetimes.get(jar) ?? new LruMap<Lifetime>(MAX_IN_ALL, { inUse: (each) => !!heldIn(jar.store, each.cookie) });
  lifetimes.set(jar, known);
  return known.set(idOf(cookie), { cookie, expires, endsAt: steadyNow() + expires - Date.now() });
}

/** Records the lifetime of a cookie that `jar` has just accepted. */
export function noteLifetime(jar: CookieJar, cookie: Cookie): void {
  const expires = Number(cookie.expires);
  if (Number.isFinite(expires) && expires > Date.now()) record(jar, cookie, expires);
  else lifetimes.get(jar)?.delete(idOf(cookie));
}

/** The milliseconds that a cookie has left by the steady clock. A cookie that has no record yet gets one. */
export function timeLeft(jar: CookieJar, cookie: Cookie): number {
  const expires = Number(cookie.expires ?? Number.POSITIVE_INFINITY);
  // A session cookie has no date. Max-Age overrides the date, and is left to `BoundedStore` or tough-cookie.
  if (!Number.isFinite(expires) || (cookie.maxAge ?? null) !== null) return Number.POSITIVE_INFINITY;
  const known = lifetimes.get(jar)?.get(idOf(cookie));
  return (known?.expires === expires ? known : record(jar, cookie, expires)).endsAt - steadyNow();
}

/** Brings the cookie's date forward by the time that the clock has lost, if that is more than a second. */
export function correctExpiry(jar: CookieJar, cookie: Cookie): Cookie {
  const end = Date.now() + timeLeft(jar, cookie);
  if (end < Number(cookie.expires) - 1000) cookie.expires = new Date(end);
  return cookie;
}
