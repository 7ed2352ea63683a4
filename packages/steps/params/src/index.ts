import { defineStep, type HttpRequest, mergeByKey, option, ownOption, type Step } from '@stepwire/core';
import {
  type ArrayFormat,
  arrayFormatOption,
  checkFieldList,
  checkFunction,
  entriesOf,
  type Fields,
  isLiteral,
  recordOf,
  stringifyWith,
  encodeFields as writeFields,
} from '@stepwire/lib-fields';
import { checkPathParams, fillPath, type PathParams } from './path';

export { type EncodeFieldsOptions, encodeFields } from './encode-fields';
export type { ArrayFormat };

/** The options that params adds. */
export interface ParamsOptions {
  /** Appended to the query: an object, a `URLSearchParams` or a list of pairs. Nested values are named in brackets. */
  params: Fields;
  /** Values for `:id`, `{id}` and `{+path}` in the URL's path. */
  pathParams: PathParams;
  /** How a list is written in `params`, `form` and `multipart`. Default: `repeat`. */
  arrayFormat: ArrayFormat;
  /** Writes the query in place of the built-in encoder, as `qs.stringify` does. It gets the merged `params` as a plain object. */
  stringifyParams?: { stringify(params: Record<string, unknown>): string }['stringify'];
}

/**
 * Fills the path's placeholders and appends to the query. What the URL already holds is left as it is.
 *
 * @example
 * client.get('/users/:id/posts', { pathParams: { id: 7 }, params: { tag: ['a', 'b'] } })
 */
export function params(defaults?: Fields): Step<ParamsOptions> {
  return defineStep<ParamsOptions>({
    name: 'params',
    phase: 'prepare',
    after: 'base-url',
    options: {
      // A client's params often hold an API key.
      params: option({
        default: defaults,
        check: checkFieldList,
        merge: mergeParams,
        sensitive: true,
        identity: false,
      }),
      pathParams: option<PathParams>({
        check: checkPathParams,
        merge: (inherited, given) => mergeByKey(recordOf(inherited), recordOf(given)) as PathParams,
      }),
      stringifyParams: option({ check: checkFunction, yields: true }),
      arrayFormat: arrayFormatOption,
    },
    onRequest(request) {
      const { params, pathParams } = request.options;
      let { url } = request;
      if (pathParams) {
        url = fillPath(url, recordOf(pathParams), (template) => {
          request.state.params = { template };
        });
      }
      if (params) url = appendQuery(url, queryOf(params, request.options));
      return url === request.url ? request : request.with({ url });
    },
  });
}

function queryOf(params: Fields, options: HttpRequest<ParamsOptions>['options']): string {
  const stringifyParams = ownOption(options, 'stringifyParams');
  if (!stringifyParams) return writeFields(params, options.arrayFormat ?? 'repeat', 'params');
  // A copy, since the object may be the client's. A bare `#` would end the query.
  const query = stringifyWith(stringifyParams, { ...recordOf(params) }, 'stringifyParams');
  return query.replace(/^\?/, '').replaceAll('#', '%23');
}

function mergeParams(inherited: Fields, given: Fields): Fields {
  if (isLiteral(inherited) && isLiteral(given)) return mergeByKey(inherited, given);
  const added = entriesOf(given);
  const names = new Set(added.map(([name]) => name));
  return [...entriesOf(inherited).filter(([name]) => !names.has(name)), ...added];
}

function appendQuery(url: string, query: string): string {
  if (query === '') return url;
  const hash = url.indexOf('#');
  const start = (hash < 0 ? url : url.slice(0, hash)).trimEnd();
  const mark = start.indexOf('?');
  if (mark < 0) return `${start}?${query}`;
  return mark === start.length - 1 || start.endsWith('&') ? start + query : `${start}&${query}`;
}
