import { steadyNow } from '@stepwire/lib-wait';
import { Cookie } from 'tough-cookie';
import { LAST_DATE } from './limits';

/**
 * The ends of a store's cookies that have Max-Age, by the steady clock. tough-cookie counts Max-Age from the last use, so
 * a cookie in use would never expire, against RFC 6265, section 5.2.2. A server's Max-Age has become a date by now, so
 * these are the cookies that were added by hand or loaded.
 */
export class MaxAges {
  private readonly ends = new Map<Cookie, { readonly maxAge: Cookie['maxAge']; readonly endsAt: number }>();

  add(cookie: Cookie): void {
    const { maxAge } = cookie;
    const end = Number(cookie.expiryTime());
    if (typeof maxAge === 'number' && end <= LAST_DATE) {
      this.ends.set(cookie, { maxAge, endsAt: steadyNow() + end - Date.now() });
    }
  }

  delete(cookie: Cookie): void {
    this.ends.delete(cookie);
  }

  clear(): void {
    this.ends.clear();
  }

  ended(): Cookie[] {
    return [...this.ends.keys()].filter((cookie) => this.timeLeft(cookie) <= 0);
  }

  /** Gives a copy that has a date in the place of Max-Age, so that saving or cloning the jar does not prolong it. */
  dated(cookie: Cookie): Cookie {
    const left = this.timeLeft(cookie);
    const copy = Number.isFinite(left) && Cookie.fromJSON(cookie.toJSON());
    return copy ? Object.assign(copy, { maxAge: null, expires: new Date(Date.now() + left) }) : cookie;
  }

  /** The milliseconds that a cookie has left, or infinity if it has no record or the user has changed its Max-Age. */
  private timeLeft(cookie: Cookie): number {
    const known = this.ends.get(cookie);
    return known && known.maxAge === cookie.maxAge ? known.endsAt - steadyNow() : Number.POSITIVE_INFINITY;
  }
}
