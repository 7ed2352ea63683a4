import { defineStep, mergeByKey, option, type Step } from '@stepwire/core';
import {
  type ArrayFormat,
  arrayFormatOption,
  checkFieldList,
  encodeFields,
  entriesOf,
  type Fields,
} from '@stepwire/lib-fields';
import { fillPath, type PathParams } from './path';

export type { ArrayFormat };

/** The options that params adds. */
export interface ParamsOptions {
  /** Appended to the query: an object, a `URLSearchParams` or a list of pairs. Nested values are named in brackets. */
  params: Fields;
  /** Values for `:id`, `{id}` and `{+path}` in the URL's path. */
  pathParams: PathParams;
  /** How a list is written in `params`, `form` and `multipart`. Default: `repeat`. */
  arrayFormat: ArrayFormat;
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
      pathParams: option({
        check: (value) => (typeof value === 'object' && value !== null && !Array.isArray(value)) || 'an object',
        merge: true,
      }),
      arrayFormat: arrayFormatOption,
    },
    onRequest(request) {
      const { params, pathParams, arrayFormat = 'repeat' } = request.options;
      let { url } = request;
      if (pathParams) {
        url = fillPath(url, pathParams, (template) => {
          request.state.params = { template };
        });
      }
      if (params) url = appendQuery(url, encodeFields(params, arrayFormat, 'params'));
      return url === request.url ? request : request.with({ url });
    },
  });
}

function mergeParams(inherited: Fields, given: Fields): Fields {
  if (inherited.constructor === Object && given.constructor === Object) return mergeByKey(inherited, given);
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
