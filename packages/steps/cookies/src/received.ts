import type { HttpResponse } from '@stepwire/core';
import { Cookie } from 'tough-cookie';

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

/** The cookie as text, since a jar from another copy of tough-cookie would not know this copy's class. */
export function forJar(cookie: Cookie): string {
  // tough-cookie counts Max-Age from the last use, so a cookie in use would never expire (RFC 6265, section 5.2.2).
  if (cookie.maxAge !== null) {
    const seconds = Math.min(Number(cookie.maxAge), MAX_AGE_SECONDS);
    // An HTTP date has whole seconds.
    cookie.expires = new Date(seconds > 0 ? Math.ceil(Date.now() / 1000 + seconds) * 1000 : 0);
    cookie.maxAge = null;
  }
  return cookie.toString();
}
