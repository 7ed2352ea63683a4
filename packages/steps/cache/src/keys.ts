import { createHash } from 'node:crypto';
import { type HttpRequest, isSecretName, redactUrl } from '@stepwire/core';
import { customHeaders } from './custom-headers';
import { directivesOf, membersOf, namesOf } from './fields';
import { type Head, VERSION } from './format';
import { type Rules, usesTtl } from './rules';
import { sentCookies } from './session';

/** Stands for all custom headers in a list of the fields that select a response. No real field can have this name. */
export const CUSTOM = ':custom';
/** The shortest secret that `echoesSecret` looks for. A shorter value could turn up in a header by chance. */
const MIN_SECRET_LENGTH = 8;
/** A cookie shorter than this is taken for a preference and not a credential, unless it has a secret's name. */
const MIN_COOKIE_LENGTH = 16;
const CASELESS_LISTS: readonly string[] = ['accept-encoding', 'accept-language', 'accept-charset'];

/** A store key. It is a hash, so that it reveals none of its parts. */
export function keyOf(...parts: readonly unknown[]): string {
  return `stepwire-${VERSION}-${createHash('sha256').update(JSON.stringify(parts)).digest('hex')}`;
}

/** The key of a whole URL, under which version 0.1.0 kept its index. */
export function urlKey(url: string): string {
  return keyOf(url.split('#', 1)[0]);
}

/** The key of a URL's index. A secret in the query identifies the user and not the resource, so it is left out. */
export function resourceKey(url: string): string {
  const [whole = ''] = url.split('#', 1);
  const at = whole.indexOf('?');
  if (at < 0) return urlKey(whole);
  const pairs = whole.slice(at + 1).split('&');
  const kept = pairs.filter((pair) => ![...new URLSearchParams(pair).keys()].some((name) => isSecretName(name)));
  return urlKey(whole.slice(0, at) + (kept.length > 0 ? `?${kept.join('&')}` : ''));
}

/** The distinct keys under which an index of these URLs may be stored, now or by version 0.1.0. */
export function indexKeys(urls: readonly string[]): string[] {
  return [...new Set(urls.flatMap((url) => [resourceKey(url), urlKey(url)]))];
}

/** The key of the stamp that a URL's last invalidation left, from the key of its index. */
export function stampKey(url: string): string {
  return keyOf(url, 'stamp');
}

/** Whether a response, or some field of it, is for one user. */
export function isPrivate({ headers }: Head): boolean {
  return directivesOf(headers.get('cache-control')).has('private');
}

/**
 * The request fields that select a response. An encoded response always varies by `accept-encoding`, whatever `Vary`
 * says, because not every client can decode it.
 */
export function varyOf(head: Head, rules: Rules): string[] {
  const { headers } = head;
  const implied = headers.has('content-encoding') ? ['accept-encoding'] : [];
  if (isPrivate(head)) implied.push(CUSTOM);
  // A server that does not expect to be cached has no reason to say what its answers vary by.
  if (usesTtl(head, rules)) implied.push(CUSTOM, 'accept', 'accept-language', 'prefer');
  return [...new Set([...namesOf(headers.get('vary')), ...implied])].sort();
}

/** A hash of the request's values for `names`, normalised as RFC 9111, section 4.1 allows. */
export function variantOf(request: HttpRequest, names: readonly string[]): string {
  const values = names.map((name) => {
    if (name === CUSTOM) return customHeaders(request);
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
    ...[...request.headers]
      .filter(([name]) => isSecretName(name, request.options.sensitiveHeaders))
      .map(([name, value]) => (name.endsWith('authorization') ? value.replace(/^\S+ /, '') : value)),
    ...sentCookies(request)
      .filter(([name, value]) => value.length >= MIN_COOKIE_LENGTH || isSecretName(name))
      .map(([, value]) => value),
  ].filter((secret) => secret.length >= MIN_SECRET_LENGTH);
  return [...headers].some(([, value]) => secrets.some((secret) => value.includes(secret)));
}
