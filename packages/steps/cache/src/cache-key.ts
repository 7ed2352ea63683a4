import { type HttpRequest, redactUrl } from '@stepwire/core';
import { type IndexKeys, keyOf, partitionKey, resourceOf, stampKey, urlKey, withoutFragment } from './keys';
import { releasedKeyOf } from './released-key';
import type { Rules } from './rules';

/** Where a request's responses are kept. */
export interface CacheKey extends IndexKeys {
  /** Where version 0.1.0 kept the index, if that is somewhere else. */
  readonly former: IndexKeys | undefined;
  /** A hash of all that tells one user's view of the URL from another's. */
  readonly partition: string;
  /** Whether the partition is one that version 0.1.0 made from a credential. */
  readonly personal: boolean;
  /** The rules that the partition's entries are stored under. */
  readonly rules: Rules;
}

const MAX_POPULAR = 1000;
const MAX_POPULAR_URL = 1000;
/** The index keys of URLs that have had a hit, since hashing is the largest cost of the next one. */
const popular = new Map<string, IndexKeys>();

/** Remembers the index keys of a URL that holds no secret. */
export function noteHit({ url: text }: HttpRequest, { url, stamp }: CacheKey): void {
  if (text.length > MAX_POPULAR_URL || popular.has(text)) return;
  if (redactUrl(text) !== text || resourceOf(text) !== text) return;
  if (popular.size === MAX_POPULAR) popular.clear();
  popular.set(text, { url, stamp });
}

/** The key of `request`, in a shared cache or a private one. */
export function cacheKeyOf(request: HttpRequest, rules: Rules): CacheKey {
  const known = popular.get(request.url);
  const whole = known?.url ?? urlKey(request.url);
  const resource = known ? request.url : resourceOf(request.url);
  const url = resource === request.url ? whole : urlKey(resource);
  const released = releasedKeyOf(request, whole);
  return {
    url,
    stamp: known?.stamp ?? stampKey(url),
    former: released && whole !== url ? { url: whole, stamp: stampKey(whole) } : undefined,
    partition: partitionKey(released?.partition ?? keyOf(whole, 'identity', request.identity.text()), rules.shared),
    rules,
    personal: released?.personal === true,
  };
}

/**
 * Whether `sent` is still for the same user and URL as `asked`. It is not if an inner step added credentials or changed
 * the URL, which a later look-up could not know.
 */
export function sameUser(asked: HttpRequest, sent: HttpRequest): boolean {
  if (sent.method !== 'GET' || withoutFragment(sent.url) !== withoutFragment(asked.url)) return false;
  if (sent.identity.text() === asked.identity.text()) return true;
  // `checkAddress` is ignored: an inner step's check of the address can refuse a request, but not change its answer.
  const [before, after] = [asked, sent].map((each) => each.with({ identity: { checkAddress: undefined } }).identity);
  return before?.text() === after?.text();
}
