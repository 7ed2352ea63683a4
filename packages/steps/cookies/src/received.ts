import type { HttpResponse } from '@stepwire/core';
import { Cookie, canonicalDomain } from 'tough-cookie';
import { isPublicSuffix } from './store';

/** RFC 6265, section 6.1: name, value and attributes together. */
const MAX_COOKIE_BYTES = 4096;
const MAX_AGE_SECONDS = 400 * 86_400;

/**
 * Parses the `Set-Cookie` fields of a response, whether or not a jar would accept them. It leaves out any that is
 * malformed or over 4,096 bytes.
 *
 * @example
 * responseCookies(response).find((cookie) => cookie.key === 'session')?.value
 */
export function responseCookies(response: Pick<HttpResponse, 'headers'>): Cookie[] {
  return response.headers
    .getAll('set-cookie')
    .flatMap((field) => (field.length <= MAX_COOKIE_BYTES && Cookie.parse(field)) || []);
}

/**
 * The cookie as text, since a jar from another copy of tough-cookie would not know this copy's class. One that no jar
 * should get gives `undefined`.
 */
export function forJar(cookie: Cookie, url: string): string | undefined {
  if (cookie.domain) {
    // The one leading dot of RFC 6265, section 5.2.3 is gone. The jar would trim what is left, and so make it match.
    if (/^[.\s]/.test(cookie.domain)) return undefined;
    // Section 5.3, step 5: a public suffix that is the host itself makes a cookie for that host alone.
    const isOwnHost = canonicalDomain(cookie.domain) === new URL(url).hostname;
    if (isOwnHost && isPublicSuffix(cookie.domain) && !/^__Host-/i.test(cookie.key)) cookie.domain = null;
  }
  // tough-cookie counts Max-Age from the last use, so a cookie in use would never expire (RFC 6265, section 5.2.2).
  if (cookie.maxAge !== null) {
    const seconds = Math.min(Number(cookie.maxAge), MAX_AGE_SECONDS);
    // An HTTP date has whole seconds.
    cookie.expires = new Date(seconds > 0 ? Math.ceil(Date.now() / 1000 + seconds) * 1000 : 0);
    cookie.maxAge = null;
  }
  return cookie.toString();
}
