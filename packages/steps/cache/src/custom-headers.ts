import { type HttpRequest, isSecretName } from '@stepwire/core';
import { isRequestId } from '@stepwire/lib-common';

/**
 * The standard headers, which a server names in `Vary` if its answer depends on them. `From` and `Forwarded` are left
 * out, because they name a user.
 */
const STANDARD: ReadonlySet<string> = new Set([
  ...['accept', 'accept-charset', 'accept-encoding', 'accept-language', 'prefer', 'priority', 'range', 'te'],
  ...['cache-control', 'pragma', 'if-match', 'if-modified-since', 'if-none-match', 'if-range', 'if-unmodified-since'],
  ...['content-encoding', 'content-language', 'content-length', 'content-type', 'trailer', 'transfer-encoding'],
  ...['connection', 'date', 'expect', 'host', 'keep-alive', 'max-forwards', 'upgrade', 'via'],
  ...['dnt', 'origin', 'referer', 'user-agent', 'want-content-digest', 'want-repr-digest'],
  ...['sec-fetch-dest', 'sec-fetch-mode', 'sec-fetch-site', 'sec-fetch-user'],
]);

/**
 * The request's non-standard headers, by which a server may recognise its user without saying so in `Vary`. Secret
 * headers are left out, because they are already part of the identity.
 */
export function customHeaders({ headers, options }: HttpRequest): [string, string | null][] {
  return [...new Set([...headers].map(([name]) => name))]
    .filter((name) => !STANDARD.has(name) && !isRequestId(name))
    .filter((name) => !isSecretName(name, options.sensitiveHeaders))
    .sort()
    .map((name) => [name, headers.get(name)]);
}
