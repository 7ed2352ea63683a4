import { promisify } from 'node:util';
import { StepwireError } from '@stepwire/core';
import { refuseUnknownSettings } from '@stepwire/lib-common';
import {
  type Callback,
  Cookie,
  CookieJar,
  MemoryCookieStore,
  type SerializedCookie,
  type SerializedCookieJar,
  type Store,
} from 'tough-cookie';
import { correctExpiry, timeLeft } from './lifetimes';
import { LAST_DATE } from './limits';
import { BoundedStore } from './store';

/** Starts the count of each cookie in a new clone, so that setting the clock back before its first use adds nothing. */
function counting(clone: CookieJar): CookieJar {
  if (clone.store instanceof MemoryCookieStore) {
    clone.store.getAllCookies((_error, cookies = []) => {
      for (const cookie of cookies) timeLeft(clone, cookie);
    });
  }
  return clone;
}

/**
 * A jar whose cookies are serialised with the time that they have left, so that no file or clone prolongs them.
 * tough-cookie's `clone`, `cloneSync`, `serializeSync` and `toJSON` all go through `serialize`.
 */
class TimelyJar extends CookieJar {
  override serialize(): Promise<SerializedCookieJar>;
  override serialize(callback: Callback<SerializedCookieJar>): void;
  override serialize(callback?: Callback<SerializedCookieJar>): unknown {
    if (!callback) return promisify<SerializedCookieJar | undefined>((done) => this.serialize(done))();
    return super.serialize((error, jar) => {
      if (error || !jar) callback(error as Error);
      else callback(null, { ...jar, cookies: jar.cookies.map((entry) => this.dated(entry)) });
    });
  }

  override clone(callback: Callback<CookieJar>): void;
  override clone(store: Store, callback: Callback<CookieJar>): void;
  override clone(store?: Store): Promise<CookieJar>;
  override clone(first?: Store | Callback<CookieJar>, second?: Callback<CookieJar>): unknown {
    const [store, callback] = typeof first === 'function' ? [undefined, first] : [first, second];
    if (!callback) return super.clone(store).then(counting);
    return super.clone(store as Store, (error, clone) => {
      if (error) callback(error);
      else callback(null, counting(clone as CookieJar));
    });
  }

  override cloneSync(store?: Store): CookieJar {
    return counting(super.cloneSync(store));
  }

  /** Gives the entry its true date of expiry, which takes the place of any Max-Age. */
  private dated(entry: SerializedCookie): SerializedCookie {
    const copy = Cookie.fromJSON(entry);
    if (!copy) return entry;
    // A user may have given the jar another store.
    const end =
      Date.now() + (this.store instanceof BoundedStore ? this.store.timeLeft(copy) : Number.POSITIVE_INFINITY);
    if (end <= LAST_DATE) Object.assign(copy, { maxAge: null, expires: new Date(end) });
    else correctExpiry(this, copy);
    return copy.toJSON();
  }
}

/** Makes an empty tough-cookie jar that holds at most 180 cookies for a site and 3,000 in all. */
export function createJar(...settings: []): CookieJar {
  refuseUnknownSettings('createJar', settings);
  return new TimelyJar(new BoundedStore());
}

/** Copies the cookies of any jar, each with the date on which it really ends. */
export async function copyCookies(jar: CookieJar): Promise<Cookie[]> {
  const copies = (await jar.serialize()).cookies.flatMap((entry) => Cookie.fromJSON(entry) ?? []);
  return jar instanceof TimelyJar ? copies : copies.map((cookie) => correctExpiry(jar, cookie));
}

/** Recognises a jar by its methods, since it may come from another copy of tough-cookie. */
export function isJar(value: unknown): boolean {
  const jar = value as Partial<CookieJar> | undefined;
  return typeof jar?.getCookies === 'function' && typeof jar.setCookie === 'function';
}

/** Throws `INVALID_OPTION` unless `jar` is a cookie jar. */
export function checkJar(jar: CookieJar): void {
  if (isJar(jar)) return;
  throw new StepwireError('INVALID_OPTION', '"jar" must be a CookieJar, as from createJar() or await loadJar(path)');
}
