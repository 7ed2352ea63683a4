import { createHash } from 'node:crypto';
import { createHeaders, type HeadersInput, type HttpRequest, redactHeaders, redactUrl } from '@stepwire/core';
import { membersOf, namesOf } from './fields';
import { type Head, VERSION } from './format';

/** The options of other packages that say who asks, or who answers. */
interface Identity {
  readonly auth?: unknown;
  readonly sigv4?: unknown;
  readonly tls?: { readonly [name in 'cert' | 'ca' | 'servername' | 'insecure']?: unknown };
  readonly socketPath?: string;
  readonly proxy?: string | URL | false | { url: string | URL; headers?: HeadersInput; tls?: Identity['tls'] };
}

/** A shorter value could turn up in a header by chance. */
const MIN_SECRET_LENGTH = 8;
const CASELESS_LISTS: readonly string[] = ['accept-encoding', 'accept-language', 'accept-charset'];

/** A store key that gives none of its parts away. */
export function keyOf(...parts: readonly unknown[]): string {
  return `stepwire-${VERSION}-${createHash('sha256').update(JSON.stringify(parts)).digest('hex')}`;
}

/** The key of a URL's index. */
export function urlKey(url: string): string {
  return keyOf(url.split('#', 1)[0]);
}

/** Every header that core would hide in a log. */
function secretHeaders({ headers, options }: HttpRequest): [string, string][] {
  const names = [...headers].map(([name]) => [name, ''] as const);
  return Object.entries(redactHeaders(names, options.sensitiveHeaders))
    .filter(([, shown]) => /\w/.test(shown))
    .map(([name]) => name)
    .sort()
    .map((name) => [name, headers.get(name) ?? '']);
}

function tlsParts(tls: Identity['tls']): unknown[] {
  const text = (pem: unknown): unknown => (pem instanceof Uint8Array ? Buffer.from(pem).toString('latin1') : pem);
  return [text(tls?.cert), [tls?.ca].flat().map(text), tls?.servername, tls?.insecure === true];
}

function proxyParts(proxy: Identity['proxy']): unknown {
  if (!proxy || typeof proxy === 'string' || proxy instanceof URL) return proxy || undefined;
  return [proxy.url, [...createHeaders(proxy.headers)], tlsParts(proxy.tls)];
}

/** A hash of all that tells one user's view of a URL from another's. */
export function partitionOf(request: HttpRequest): string {
  const { auth, sigv4, tls, socketPath, proxy } = request.options as Identity;
  const header = request.headers.get('authorization');
  const login = typeof auth === 'object' && auth !== null ? auth : undefined;
  // A Digest header differs each time, so the login that it was made from stands for it.
  const made = header !== null && /^digest /i.test(header) && header !== request.options.headers.get('authorization');
  const byLogin = login !== undefined && (header === null || (made && 'digest' in login));
  const secrets = secretHeaders(request).filter(([name]) => !byLogin || name !== 'authorization');
  const route = [request.headers.get('host'), socketPath, tlsParts(tls), proxyParts(proxy)];
  // A request that will be signed further in must not get what an anonymous one fetched.
  return keyOf(urlKey(request.url), secrets, byLogin ? login : undefined, Boolean(sigv4), route);
}

/** The request fields that select a response. Not every client can undo a coding, whether or not `Vary` says so. */
export function varyOf({ headers }: Head): string[] {
  const implied = headers.has('content-encoding') ? ['accept-encoding'] : [];
  return [...new Set([...namesOf(headers.get('vary')), ...implied])].sort();
}

/** A hash of the request's values for `names`, normalised as RFC 9111, section 4.1 allows. */
export function variantOf(request: HttpRequest, names: readonly string[]): string {
  const values = names.map((name) => {
    const value = request.headers.get(name);
    if (value === null) return null;
    return CASELESS_LISTS.includes(name) ? namesOf(value.replace(/[ \t]/g, '')) : membersOf(value);
  });
  return keyOf(names, values);
}

/** Whether a response's headers repeat a credential of its request, as a `Location` that keeps the query does. */
export function echoesSecret(request: HttpRequest, { headers }: Head): boolean {
  const pairs = new URL(request.url).search.slice(1).split('&');
  const secrets = [
    ...pairs.filter((pair) => redactUrl(`?${pair}`) !== `?${pair}`).map((pair) => pair.slice(pair.indexOf('=') + 1)),
    ...secretHeaders(request).map(([name, value]) =>
      name.endsWith('authorization') ? value.replace(/^\S+ /, '') : value,
    ),
  ].filter((secret) => secret.length >= MIN_SECRET_LENGTH);
  return [...headers].some(([, value]) => secrets.some((secret) => value.includes(secret)));
}
