import { invalidOption } from '../errors';
import type { HttpHeaders } from '../types/content';
import type { HttpRequest } from '../types/messages';

export const LENGTH: RegExp = /^\d{1,15}$/;

/** The length to frame the body with, or `undefined` to send it chunked. `known` is the body's own. */
export function framedLength(
  known: number | undefined,
  stated: string | null,
  coding: string | null,
): number | undefined {
  if (coding !== null) {
    if (coding.toLowerCase() === 'chunked' && stated === null) return undefined;
    throw invalidOption('the header "transfer-encoding" can only be "chunked", and not beside "content-length"');
  }
  if (stated === null || (LENGTH.test(stated) && known === Number(stated))) return known;
  const actual = known === undefined ? 'a whole number' : `the body's length, ${known}`;
  throw invalidOption(`the header "content-length" must be ${actual}; leave it out to have it set`);
}

/**
 * For a signer: the request's headers as they will be sent, with `host`, `content-type` and `content-length`.
 *
 * @example
 * const length = wireHeaders(createRequest(url, { method: 'PUT', body: 'abc' })).get('content-length'); // '3'
 */
export function wireHeaders({ method, origin, headers, body }: HttpRequest): HttpHeaders {
  const stated = headers.get('content-length');
  const known = body ? (body.length ?? (stated === null ? undefined : Number(stated))) : 0;
  const length = framedLength(known, stated, body ? headers.get('transfer-encoding') : null);
  // Every adapter states a length of 0 for these methods. For the others, some leave it out.
  const statesLength = length !== 0 || /^(?:POST|PUT|PATCH|QUERY|PROPFIND|PROPPATCH)$/.test(method);
  return headers
    .with('host', headers.get('host') ?? origin.replace(/^.*\//, ''))
    .with('content-type', headers.get('content-type') ?? body?.type)
    .with('content-length', statesLength ? length : undefined)
    .with('transfer-encoding', length === undefined ? 'chunked' : undefined);
}
