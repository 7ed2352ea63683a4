import { defineStep, mergeByKey, option, type Step } from '@stepwire/core';
import {
  type ArrayFormat,
  arrayFormatOption,
  checkFieldList,
  checkFunction,
  entriesOf,
  type Fields,
  isLiteral,
  recordOf,
} from '@stepwire/lib-fields';
import type { ParamsOptions } from './options';
import { checkPathParams, type PathParams, reapplyPath, withPathParams } from './path';
import { appendQuery, queryOf, reapplyQuery } from './query';

export { type EncodeFieldsOptions, encodeFields } from './encode-fields';
export type { ArrayFormat, ParamsOptions };

const OF_QUERY = { effect: 'url', whenLate: reapplyQuery } as const;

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
      // The option is `sensitive` because a client's params often hold an API key.
      params: option({
        default: defaults,
        check: checkFieldList,
        merge: mergeParams,
        sensitive: true,
        identity: false,
        ...OF_QUERY,
      }),
      pathParams: option<PathParams>({
        check: checkPathParams,
        effect: 'url',
        whenLate: reapplyPath,
        merge: (inherited, given) => mergeByKey(recordOf(inherited), recordOf(given)) as PathParams,
      }),
      stringifyParams: option({ check: checkFunction, yields: true, ...OF_QUERY }),
      arrayFormat: { ...arrayFormatOption, ...OF_QUERY },
    },
    onRequest(request) {
      const url = appendQuery(withPathParams(request.url, request), queryOf(request));
      return url === request.url ? request : request.with({ url });
    },
  });
}

function mergeParams(inherited: Fields, given: Fields): Fields {
  if (isLiteral(inherited) && isLiteral(given)) return mergeByKey(inherited, given);
  const added = entriesOf(given);
  const names = new Set(added.map(([name]) => name));
  return [...entriesOf(inherited).filter(([name]) => !names.has(name)), ...added];
}
