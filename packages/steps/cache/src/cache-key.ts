import type { HttpRequest } from '@stepwire/core';
import { customHeaders } from './custom-headers';
import { keyOf, resourceKey, urlKey } from './keys';
import { releasedKeyOf } from './released-key';

/** Where a request's responses are kept. */
export interface CacheKey {
  readonly url: string;
  /** Where 0.1.0 kept the index, if that is not `url`. */
  readonly formerUrl: string | undefined;
  /** A hash of all that tells one user's view of the URL from another's. */
  readonly partition: string;
  /** Whether it may have a `private` entry from 0.1.0, which did not record the custom headers of its request. */
  readonly inheritsPrivate: boolean;
}

/** The key of `request`, in a shared cache or a private one. */
export function cacheKeyOf(request: HttpRequest, shared: boolean): CacheKey {
  const url = resourceKey(request.url);
  const whole = urlKey(request.url);
  const released = releasedKeyOf(request);
  return {
    url,
    formerUrl: released && whole !== url ? whole : undefined,
    partition: keyOf(released?.partition ?? keyOf(whole, 'identity', request.identity.text()), shared),
    inheritsPrivate: released?.personal === true && customHeaders(request).length === 0,
  };
}

/** False when an inner step added credentials or changed the URL, which a later look-up could not know. */
export function sameUser(asked: HttpRequest, sent: HttpRequest): boolean {
  if (sent.method !== 'GET' || urlKey(sent.url) !== urlKey(asked.url)) return false;
  // A check of the address that is added further in can refuse a request, but cannot change its answer.
  const [before, after] = [asked, sent].map((each) => each.with({ identity: { checkAddress: undefined } }).identity);
  return before?.text() === after?.text();
}
