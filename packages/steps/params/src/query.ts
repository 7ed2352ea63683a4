import { type HttpRequest, normalizeUrl, ownOption } from '@stepwire/core';
import { encodeFields, recordOf, stringifyWith } from '@stepwire/lib-fields';
import type { ParamsOptions } from './options';

/** The query that the request's `params` stand for. */
export function queryOf({ options }: HttpRequest<ParamsOptions>): string {
  const { params, arrayFormat = 'repeat' } = options;
  if (!params) return '';
  const stringifyParams = ownOption(options, 'stringifyParams');
  if (!stringifyParams) return encodeFields(params, arrayFormat, 'params');
  // The function gets a copy, since the object may be the client's. A bare `#` in its result would end the query.
  const query = stringifyWith(stringifyParams, { ...recordOf(params) }, 'stringifyParams');
  return query.replace(/^\?/, '').replaceAll('#', '%23');
}

export function appendQuery(url: string, query: string): string {
  if (query === '') return url;
  const hash = url.indexOf('#');
  const start = (hash < 0 ? url : url.slice(0, hash)).trimEnd();
  const mark = start.indexOf('?');
  if (mark < 0) return `${start}?${query}`;
  return mark === start.length - 1 || start.endsWith('&') ? start + query : `${start}&${query}`;
}

const nameOf = (pair: string): string => pair.replace(/=.*/, '');

function byName(pairs: readonly string[]): Map<string, string> {
  const joined = new Map<string, string>();
  for (const pair of pairs) joined.set(nameOf(pair), `${joined.get(nameOf(pair)) ?? ''}&${pair}`);
  return joined;
}

/**
 * Rewrites the params that an inner step has changed. The rest of the query stays, since other steps may have edited
 * it.
 */
export function reapplyQuery(request: HttpRequest<ParamsOptions>, before: HttpRequest<ParamsOptions>): HttpRequest {
  // Normalise the pairs, so that they are compared in the encoding that the URL has.
  const pairsOf = (query: string): string[] =>
    normalizeUrl(`http://a/?${query}`)
      .split(/^[^?]*\??|&/)
      .filter(Boolean);
  const [, start = '', query = ''] = /^([^?#]*)\??([^#]*)/.exec(request.url) ?? [];
  const [now, present] = [pairsOf(queryOf(request)), pairsOf(query)];
  const nowByName = byName(now);
  // If the inner step replaced the URL or edited `params` in place, `before` no longer shows which pairs are in the
  // query. They are then read from the URL.
  const isRewritten = request.url !== before.url && request.origin === before.origin;
  const isEdited = queryOf(request) === queryOf(before);
  const former = pairsOf(queryOf(before));
  const isParam = (pair: string): boolean => nowByName.has(nameOf(pair)) || former.includes(pair);
  const old = (isRewritten || isEdited) && request.trusted ? present.filter(isParam) : former;
  const oldByName = byName(old);
  const stale = new Set([...old, ...now].filter((pair) => oldByName.get(nameOf(pair)) !== nowByName.get(nameOf(pair))));
  if (stale.size === 0) return request;
  const pairs = [...present.filter((pair) => !stale.has(pair)), ...now.filter((pair) => stale.has(pair))];
  return request.with({ url: appendQuery(start, pairs.join('&')) });
}
