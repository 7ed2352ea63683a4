import * as crypto from 'node:crypto';
import { type HttpHeaders, type HttpRequest, isSecretName, redactUrl } from '@stepwire/core';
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
/** The name of a query's pair, if it needs no decoding. */
const PLAIN_NAME = /^[\w.-]+(?==|$)/;
const CASELESS_LISTS: readonly string[] = ['accept-encoding', 'accept-language', 'accept-charset'];

/** The keys of a URL's index and of its stamp. They are hashes, and not the URL itself. */
export interface IndexKeys {
  readonly url: string;
  readonly stamp: string;
}

/** `crypto.hash` is much quicker for a short text, but a runtime may lack it, or have a stand-in that throws. */
let hasQuickHash = true;

function sha256(text: string): string {
  try {
    if (hasQuickHash) return crypto.hash('sha256', text);
  } catch {
    hasQuickHash = false;
  }
  return crypto.createHash('sha256').update(text).digest('hex');
}

/** A store key. It is a hash, so that it reveals none of its parts. */
export function keyOf(...parts: readonly unknown[]): string {
  return keyOfJson(JSON.stringify(parts));
}

/**
 * `keyOf` for a list that is already JSON. `JSON.stringify` takes as long as the hash, so the functions that hash results
 * of `keyOf`, which need no escapes, write their JSON by hand.
 */
function keyOfJson(json: string): string {
  return `stepwire-${VERSION}-${sha256(json)}`;
}

/** The key of a partition. `userKey` is the result of `keyOf` for the URL and for who is asking. */
export function partitionKey(userKey: string, shared: boolean): string {
  return keyOfJson(`["${userKey}",${shared}]`);
}

/** The key of an entry, from its index's generation and the keys of its partition and variant. */
export function entryKeyOf(generation: string, partition: string, variant: string): string {
  return keyOfJson(`[${JSON.stringify(generation)},"${partition}","${variant}"]`);
}

export function withoutFragment(url: string): string {
  const at = url.indexOf('#');
  return at < 0 ? url : url.slice(0, at);
}

/** The key of a whole URL, under which version 0.1.0 kept its index. */
export function urlKey(url: string): string {
  return keyOf(withoutFragment(url));
}

function hasSecretName(pair: string): boolean {
  const plain = PLAIN_NAME.exec(pair)?.[0];
  return plain ? isSecretName(plain) : [...new URLSearchParams(pair).keys()].some((name) => isSecretName(name));
}

/** The URL that an index is for. A secret in the query identifies the user and not the resource, so it is left out. */
export function resourceOf(url: string): string {
  const whole = withoutFragment(url);
  const at = whole.indexOf('?');
  if (at < 0) return whole;
  const pairs = whole.slice(at + 1).split('&');
  if (!pairs.some(hasSecretName)) return whole;
  const kept = pairs.filter((pair) => !hasSecretName(pair));
  return whole.slice(0, at) + (kept.length > 0 ? `?${kept.join('&')}` : '');
}

/** The distinct keys under which an index of these URLs may be stored, now or by version 0.1.0. */
export function indexKeys(urls: readonly string[]): string[] {
  return [...new Set(urls.flatMap((url) => [urlKey(resourceOf(url)), urlKey(url)]))];
}

/** The key of the stamp that a URL's last invalidation left, from the key of its index. */
export function stampKey(url: string): string {
  return keyOfJson(`["${url}","stamp"]`);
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
  const names = namesOf(headers.get('vary')).concat(implied);
  return names.length > 1 ? [...new Set(names)].sort() : names;
}

let onlyVariant: string | undefined;

/** A hash of the request's values for `names`, normalised as RFC 9111, section 4.1 allows. */
export function variantOf(request: HttpRequest, names: readonly string[]): string {
  if (names.length === 0) {
    onlyVariant ??= keyOf([], []);
    return onlyVariant;
  }
  const values = names.map((name) => {
    if (name === CUSTOM) return customHeaders(request);
    const value = request.headers.get(name);
    if (value === null) return null;
    return CASELESS_LISTS.includes(name) ? namesOf(value.replace(/[ \t]/g, '')) : membersOf(value);
  });
  return keyOf(names, values);
}

/** The credentials in a request's query, headers and cookies. */
function secretsOf(request: HttpRequest): string[] {
  const { url, headers, options } = request;
  const secrets: string[] = [];
  for (const pair of redactUrl(url) === url ? [] : new URL(url).search.slice(1).split('&')) {
    const query = `?${pair}`;
    if (redactUrl(query) !== query) secrets.push(pair.slice(pair.indexOf('=') + 1));
  }
  for (const [name, value] of headers) {
    if (!isSecretName(name, options.sensitiveHeaders)) continue;
    secrets.push(name.endsWith('authorization') ? value.replace(/^\S+ /, '') : value);
  }
  for (const [name, value] of sentCookies(request)) {
    if (value.length >= MIN_COOKIE_LENGTH || isSecretName(name)) secrets.push(value);
  }
  return secrets;
}

/** Whether a response's headers repeat a credential of its request, as a `Location` that keeps the query does. */
export function echoesSecret(request: HttpRequest, headers: HttpHeaders): boolean {
  const fields = headers.toRaw();
  return secretsOf(request).some(
    (secret) => secret.length >= MIN_SECRET_LENGTH && fields.some((text, at) => at % 2 === 1 && text.includes(secret)),
  );
}
