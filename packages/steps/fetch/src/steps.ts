import { defineStep, option, type Step } from '@stepwire/core';
import { fetchLimits } from './limits';

const overridden = option<unknown>({ check: () => true, merge: false });

/** The client's options that would take the body, judge the response, or rewrite the URL's path. */
export const TURNED_OFF = { schema: false, into: false, pathParams: false, expectStatus: 'any' } as const;

/**
 * The steps that each call adds. They declare the options that toFetch sets, so those are valid on any client,
 * and fill in fetch's limits.
 * Core cuts an error body when an attempt begins with `stream`, so that option is off across that one boundary.
 */
export const FETCH_STEPS: readonly Step[] = [
  defineStep<Record<string, unknown>>({
    name: 'fetch-whole-errors',
    phase: 'read',
    options: {
      schema: overridden,
      into: overridden,
      pathParams: overridden,
      expectStatus: option(),
      redirect: option(),
      cache: option(),
    },
    onRequest: (request) => request.with({ options: { ...fetchLimits(request.options), stream: false } }),
    onResponse(response) {
      // An attempt step that answers by itself does so before the option is back on.
      const { request } = response;
      return request.options.stream
        ? response
        : response.with({ request: request.with({ options: { stream: true } }) });
    },
  }),
  defineStep({
    name: 'fetch-stream',
    phase: 'attempt',
    before: 'max-size',
    onRequest: (request) => request.with({ options: { stream: true } }),
  }),
];
