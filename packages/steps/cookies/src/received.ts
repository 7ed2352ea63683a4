import type { HttpResponse } from '@stepwire/core';
import { Cookie, canonicalDomain } from 'tough-cookie';
import { isPublicSuffix } from './store';

/** The limit for a cookie's name, value and attributes together (RFC 6265, section 6.1). */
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
 * Prepares a received cookie for a jar, or gives `undefined` if no jar should get it. The result is text, since a jar
 * from another copy of tough-cookie would not know this copy's class.
 */
export function forJar(cookie: Cookie, url: string): string | undefined {
  if (cookie.domain) {
    // Parsing has removed the one leading dot that RFC 6265, section 5.2.3 allows. The jar would trim another dot or a
    // space too, and so make an invalid domain match.
    if (/^[.\s]/.test(cookie.domain)) return undefined;
    // RFC 6265, section 5.3, step 5: if the domain is a public suffix and the host itself, the cookie is host-only.
    const isOwnHost = canonicalDomain(cookie.domain) === new URL(url).hostname;
    if (isOwnHost && isPublicSuffix(cookie.domain) && !/^__Host-/i.test(cookie.key)) cookie.domain = null;
  }
  // Max-Age becomes Expires. tough-cookie counts Max-Age from the last use, so a cookie in use would never expire,
  // against RFC 6265, section 5.2.2.
  if (cookie.maxAge !== null) {
    const seconds = Math.min(Number(cookie.maxAge), MAX_AGE_SECONDS);
    // Round up, because an HTTP date has only whole seconds.
    cookie.expires = new Date(seconds > 0 ? Math.ceil(Date.now() / 1000 + seconds) * 1000 : 0);
    cookie.maxAge = null;
  }
  return cookie.toString();
}
