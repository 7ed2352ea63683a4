import { defineState, defineStep, option, type StateEntry, type Step, StepwireError } from '@stepwire/core';

/** The options that request-id adds to a client and to each call. */
export interface RequestIdOptions {
  /** The ID, a function that makes one for each call, or `false` to send none. Default: a random UUID. */
  requestId: string | (() => string) | false;
}

/** Reads a call's ID from its request, response or error. */
export const sentId: StateEntry<string> = defineState('request-id');

const EXPECTED = '1 to 200 visible ASCII characters';

const isId = (value: unknown): value is string => typeof value === 'string' && /^[!-~]{1,200}$/.test(value);

/**
 * Sends an ID in `header`, the same for every retry and redirect of a call, and keeps it in `state['request-id']`.
 *
 * @example
 * createClient().use(requestId()).get(url, { requestId: 'job-7' })
 */
export function requestId(header = 'x-request-id'): Step<RequestIdOptions> {
  return defineStep<RequestIdOptions>({
    name: 'request-id',
    // This phase is outside retries and redirects, so the step runs once for each call.
    phase: 'call',
    options: {
      requestId: option({
        // Calls that differ only in this option may share a request.
        effect: 'caller-only',
        check: (value) =>
          value === false || typeof value === 'function' || isId(value) || `${EXPECTED}, a function or false`,
      }),
    },
    onRequest(request) {
      const source = request.options.requestId ?? (() => crypto.randomUUID());
      if (source === false) return;
      const id = request.headers.get(header) ?? idFrom(source);
      sentId.set(request, id);
      return request.withHeader(header, id);
    },
  });
}

function idFrom(source: string | (() => string)): string {
  const id = typeof source === 'function' ? source() : source;
  if (!isId(id)) throw new StepwireError('INVALID_REQUEST_ID', `the requestId function must return ${EXPECTED}`);
  return id;
}
