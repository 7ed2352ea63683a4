import { steadyNow } from '@stepwire/lib-wait';
import type { Cookie } from 'tough-cookie';

/**
 * The ends of a store's cookies that have Max-Age, by the steady clock. tough-cookie counts Max-Age from the last use, so
 * a cookie in use would never expire, against RFC 6265, section 5.2.2. `forJar` turns a server's Max-Age into a date,
 * so these are the cookies that were added by hand or loaded.
 */
export class MaxAges {
  private readonly ends = new WeakMap<Cookie, { readonly maxAge: number; readonly endsAt: number }>();

  /** Starts the count of a cookie that is being set. The same cookie may have been set before. */
  start(cookie: Cookie): void {
    this.ends.delete(cookie);
    this.timeLeft(cookie);
  }

  hasEnded(cookie: Cookie): boolean {
    return cookie.maxAge !== null && this.timeLeft(cookie) <= 0;
  }

  /** The milliseconds that a cookie's Max-Age leaves it. A Max-Age that the user has changed counts from the last use. */
  timeLeft(cookie: Cookie): number {
    const { maxAge } = cookie;
    if (typeof maxAge !== 'number') return Number.POSITIVE_INFINITY;
    const known = this.ends.get(cookie);
    if (known?.maxAge === maxAge) return known.endsAt - steadyNow();
    // A file may date the last use in the future, if the clock has been set back since it was saved.
    const left = Math.min(Number(cookie.expiryTime()) - Date.now(), maxAge * 1000);
    this.ends.set(cookie, { maxAge, endsAt: steadyNow() + left });
    return left;
  }
}
