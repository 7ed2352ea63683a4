import {
  type Callback,
  type Cookie,
  type ErrorCallback,
  getPublicSuffix,
  MemoryCookieStore,
  type Nullable,
  type Store,
} from 'tough-cookie';
import { MAX_IN_ALL, MAX_PER_SITE } from './limits';
import { MaxAges } from './max-ages';

/**
 * The registrable domain. The limit for a site counts by it, so that a site cannot use subdomains to evict other sites'
 * cookies.
 */
function siteOf(domain: string): string {
  return getPublicSuffix(domain, { allowSpecialUseDomain: true, ignoreError: true }) ?? domain;
}

/** Whether no site owns the name, as with `com`, `github.io`, a one-word host or an address. */
export function isPublicSuffix(domain: string): boolean {
  return getPublicSuffix(domain, { allowSpecialUseDomain: true, ignoreError: true }) === undefined;
}

/** Whether the cookie's time is up. */
export function isExpired(cookie: Cookie): boolean {
  return (cookie.expiryTime() ?? Number.POSITIVE_INFINITY) <= Date.now();
}

/** Chooses the cookie to evict: an expired one, or else the least recently used (RFC 6265, section 5.3). */
function firstToGo(cookies: Cookie[]): Cookie {
  const now = Date.now();
  // If the last use is dated in the future, the clock has been set back since, so that use is older than the others.
  const usedAt = ({ lastAccessed }: Cookie): number => (Number(lastAccessed) <= now ? Number(lastAccessed) : 0);
  return (
    cookies.find(isExpired) ?? cookies.reduce((oldest, cookie) => (usedAt(cookie) < usedAt(oldest) ? cookie : oldest))
  );
}

type Name = [domain: Nullable<string>, path: Nullable<string>, key: Nullable<string>];

/** The cookie that `store` holds under this domain, path and name. A store that is not in memory gives nothing. */
export function heldIn(
  store: Store | undefined,
  { domain, path, key }: Record<'domain' | 'path' | 'key', Nullable<string>>,
): Cookie | undefined {
  return (store as Partial<MemoryCookieStore> | undefined)?.idx?.[domain ?? '']?.[path ?? '']?.[key ?? ''];
}

/** A store in memory that keeps to the limits, and ends each cookie with Max-Age on time. */
export class BoundedStore extends MemoryCookieStore {
  /** The site of each cookie held, in the order they were set. */
  private readonly sites = new Map<Cookie, string>();
  private readonly maxAges = new MaxAges();

  override findCookie(...name: Name): Promise<Cookie | undefined>;
  override findCookie(...query: [...Name, Callback<Cookie | undefined>]): void;
  override findCookie(...[domain, path, key, callback]: [...Name, Callback<Cookie | undefined>?]): unknown {
    const cookie = heldIn(this, { domain, path, key });
    if (cookie && this.maxAges.hasEnded(cookie)) this.dropEnded();
    return callback ? super.findCookie(domain, path, key, callback) : super.findCookie(domain, path, key);
  }

  override findCookies(domain: string, path: string, allowSpecialUse?: boolean): Promise<Cookie[]>;
  override findCookies(domain: string, path: string, allowSpecialUse?: boolean, callback?: Callback<Cookie[]>): void;
  override findCookies(...query: [string, string, (boolean | undefined)?, (Callback<Cookie[]> | undefined)?]): unknown {
    const [domain, path, allowSpecialUse] = query;
    // Every request makes a lookup, so the whole jar is swept only if the lookup meets a cookie that has ended.
    // The base class calls back at once. A missing `allowSpecialUse` counts as true, so that no ended cookie is overlooked.
    super.findCookies(domain, path, allowSpecialUse !== false, (_error, found) => {
      if (found?.some((cookie) => this.maxAges.hasEnded(cookie))) this.dropEnded();
    });
    return super.findCookies(...query);
  }

  override getAllCookies(): Promise<Cookie[]>;
  override getAllCookies(callback: Callback<Cookie[]>): void;
  override getAllCookies(callback?: Callback<Cookie[]>): unknown {
    this.dropEnded();
    return callback ? super.getAllCookies(callback) : super.getAllCookies();
  }

  override putCookie(cookie: Cookie): Promise<void>;
  override putCookie(cookie: Cookie, callback: ErrorCallback): void;
  override putCookie(cookie: Cookie, callback?: ErrorCallback): unknown {
    this.drop(cookie.domain, cookie.path, cookie.key);
    if (isExpired(cookie) || cookie.domain === null || cookie.path === null) return done(callback);
    const site = siteOf(cookie.domain);
    let rivals = this.rivals(site);
    if (rivals && this.dropEnded()) rivals = this.rivals(site);
    if (rivals) {
      const { domain, path, key } = firstToGo(rivals);
      this.drop(domain, path, key);
    }
    this.sites.set(cookie, site);
    this.maxAges.start(cookie);
    return callback ? super.putCookie(cookie, callback) : super.putCookie(cookie);
  }

  override removeCookie(domain: string, path: string, key: string): Promise<void>;
  override removeCookie(domain: string, path: string, key: string, callback: ErrorCallback): void;
  override removeCookie(domain: string, path: string, key: string, callback?: ErrorCallback): unknown {
    this.drop(domain, path, key);
    return done(callback);
  }

  override removeCookies(domain: string, path: string): Promise<void>;
  override removeCookies(domain: string, path: string, callback: ErrorCallback): void;
  override removeCookies(domain: string, path: string, callback?: ErrorCallback): unknown {
    for (const cookie of this.sites.keys()) {
      if (cookie.domain === domain && (!path || cookie.path === path)) this.drop(domain, cookie.path, cookie.key);
    }
    return done(callback);
  }

  override removeAllCookies(): Promise<void>;
  override removeAllCookies(callback: ErrorCallback): void;
  override removeAllCookies(callback?: ErrorCallback): unknown {
    this.sites.clear();
    return callback ? super.removeAllCookies(callback) : super.removeAllCookies();
  }

  /** The milliseconds that Max-Age leaves to the cookie of which this is a copy. */
  timeLeft(copy: Cookie): number {
    return this.maxAges.timeLeft(heldIn(this, copy) ?? copy);
  }

  /** The cookies of which one must go before `site` gets another, or nothing if there is room. */
  private rivals(site: string): Cookie[] | undefined {
    const siblings: Cookie[] = [];
    for (const [other, otherSite] of this.sites) if (otherSite === site) siblings.push(other);
    if (siblings.length >= MAX_PER_SITE) return siblings;
    return this.sites.size >= MAX_IN_ALL ? [...this.sites.keys()] : undefined;
  }

  private anyHasEnded(): boolean {
    for (const cookie of this.sites.keys()) if (this.maxAges.hasEnded(cookie)) return true;
    return false;
  }

  /** Removes the cookies whose Max-Age has passed, and tells whether there were any. */
  private dropEnded(): boolean {
    if (!this.anyHasEnded()) return false;
    // A cookie that the user has edited may be held under a domain, path or name that it no longer has.
    for (const [domain, paths] of Object.entries(this.idx)) {
      for (const [path, names] of Object.entries(paths)) {
        for (const [key, cookie] of Object.entries(names))
          if (this.maxAges.hasEnded(cookie)) this.drop(domain, path, key);
      }
    }
    return true;
  }

  /**
   * Removes a cookie, and its path and domain once they are empty. The base class keeps every path and domain that it
   * ever saw, so a server could grow it without end.
   */
  private drop(domain: string | null, path: string | null, key: string): void {
    if (domain === null || path === null) return;
    const paths = this.idx[domain];
    const names = paths?.[path];
    const cookie = names?.[key];
    if (!paths || !names || !cookie) return;
    delete names[key];
    // A user may have changed the cookie's domain or path and set it again, so that it is held in a second place.
    if (heldIn(this, cookie) !== cookie) this.sites.delete(cookie);
    if (Object.keys(names).length === 0) delete paths[path];
    if (Object.keys(paths).length === 0) delete this.idx[domain];
  }
}

function done(callback: ErrorCallback | undefined): unknown {
  return callback ? callback(null) : Promise.resolve();
}
