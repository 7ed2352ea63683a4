import type { HttpResponse } from '@stepwire/core';
import { parseHttpDate } from '@stepwire/lib-common';
import { Cookie, canonicalDomain } from 'tough-cookie';
import { LAST_DATE } from './limits';
import { isPublicSuffix } from './store';

/** The limits for a cookie's name and value together, and for an attribute's value (RFC 6265bis, section 5.6). */
const MAX_PAIR_BYTES = 4096;
const MAX_ATTRIBUTE_BYTES = 1024;
/** `Date` has whole seconds and takes time to arrive, so a smaller difference does not show that the clocks differ. */
const MIN_SKEW_MS = 2000;
const MAX_AGE_SECONDS = 400 * 86_400;

/**
 * Parses the `Set-Cookie` fields of a response, whether or not a jar would accept them. It leaves out any that is
 * malformed, or whose name and value have over 4,096 bytes.
 *
 * @example
 * responseCookies(response).find((cookie) => cookie.key === 'session')?.value
 */
export function responseCookies(response: Pick<HttpResponse, 'headers'>): Cookie[] {
  return response.headers.getAll('set-cookie').flatMap((field) => parse(field) ?? []);
}

function parse(field: string): Cookie | undefined {
  if (field.length <= MAX_ATTRIBUTE_BYTES) return Cookie.parse(field);
  const [pair = '', ...attributes] = field.split(';');
  const [name, value] = sizesOf(pair);
  if (name + value > MAX_PAIR_BYTES) return undefined;
  return Cookie.parse([pair, ...attributes.filter((each) => sizesOf(each)[1] <= MAX_ATTRIBUTE_BYTES)].join(';'));
}

/** The sizes of the name and the value in `name=value`. A header's text has one character for each byte. */
function sizesOf(text: string): [number, number] {
  const [name = '', ...value] = text.split('=');
  return [name.trim().length, value.join('=').trim().length];
}

/** Moves a date of the server's clock to this machine's, so that the cookie lives as long as the server meant. */
function byOurClock(expires: Date, { headers }: HttpResponse): Date {
  const serverNow = parseHttpDate(headers.get('date'));
  if (serverNow === undefined) return expires;
  if (Number(expires) <= serverNow) return new Date(0);
  const skew = Date.now() - serverNow;
  if (Math.abs(skew) < MIN_SKEW_MS) return expires;
  return new Date(Math.min(Math.ceil((Number(expires) + skew) / 1000) * 1000, LAST_DATE));
}

/**
 * Prepares a received cookie for a jar, or gives `undefined` if no jar should get it. The result is text, since a jar
 * from another copy of tough-cookie would not know this copy's class.
 */
export function forJar(cookie: Cookie, url: string, response: HttpResponse): string | undefined {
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
  } else if (cookie.expires && cookie.expires !== 'Infinity') {
    cookie.expires = byOurClock(cookie.expires, response);
  }
  return cookie.toString();
}
