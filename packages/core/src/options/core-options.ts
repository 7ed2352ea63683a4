import { mergeHeaders } from '../message/headers';
import type { HeadersInput, HttpHeaders } from '../types/content';
import type { Adapter, Option } from '../types/messages';
import type { CoreOptions, TimeoutPhase, Timeouts } from '../types/options';
import { isPlainObject } from '../values';
import { checkFields, mergeByKey, type OptionCheck, option } from './option';

const duration: OptionCheck = (value) =>
  (typeof value === 'number' && value > 0) || 'a number of milliseconds above 0 (Infinity for no limit)';

const PHASES: readonly TimeoutPhase[] = ['total', 'attempt', 'pool', 'connect', 'headers', 'idle'];
const phases: OptionCheck = checkFields(
  `a number of milliseconds or { ${PHASES.join(', ')} }`,
  Object.fromEntries(PHASES.map((phase) => [phase, duration])),
);

const NO_TIMEOUTS: Timeouts = {};

export function timeoutsOf(timeout: CoreOptions['timeout']): Timeouts {
  return typeof timeout === 'number' ? { total: timeout } : (timeout ?? NO_TIMEOUTS);
}

export function checkAdapter(value: unknown): true | string {
  return typeof (value as Adapter | null)?.send === 'function' || 'an adapter: { name, send(request, exchange) }';
}

export const CORE_OPTIONS: Readonly<Record<string, Option<unknown>>> = {
  method: { check: (value) => typeof value === 'string' || 'a string' },
  // `headers` and `body` need no `check`, because converting them refuses a wrong value.
  headers: option<HeadersInput>({ merge: (inherited, given) => mergeHeaders(inherited as HttpHeaders, given) }),
  body: {},
  signal: {
    check: (value) =>
      (typeof (value as AbortSignal | null)?.aborted === 'boolean' && 'addEventListener' in (value as object)) ||
      'an AbortSignal',
  },
  timeout: option<number | Timeouts>({
    check: (value) => (typeof value === 'number' ? duration(value) : phases(value)),
    merge: (inherited, given) => mergeByKey(timeoutsOf(inherited), timeoutsOf(given)),
  }),
  stream: { check: (value) => typeof value === 'boolean' || 'true or false' },
  state: { check: (value) => isPlainObject(value) || 'an object', merge: true },
  sensitiveHeaders: option<readonly string[]>({
    check: (value) => (Array.isArray(value) && value.every((name) => typeof name === 'string')) || 'a list of names',
    // A call can add to the client's list, and cannot expose a header by leaving it out.
    merge: (inherited, given) => [...inherited, ...given],
  }),
  steps: {},
  adapter: { check: checkAdapter },
};
