import type { State } from '../types/content';
import type { HttpResponse } from '../types/messages';

/** A step's own entry in `state`, with its type. */
export interface StateEntry<T> {
  /** Reads it from a request, a response or an error. */
  get(from: { readonly state: State }): T | undefined;
  /** Sets it for the call. */
  set(on: { readonly state: State }, value: T): void;
  /** Gives a copy of `response` that the value describes. The call gets the value when that response is returned. */
  attach<R extends HttpResponse>(response: R, value: T): R;
}

/**
 * Types the entry `name` of `state`.
 *
 * @example
 * const timing = defineState<{ startedAt: number }>('timing');
 * timing.set(request, { startedAt: Date.now() });
 */
export function defineState<T>(name: string): StateEntry<T> {
  return {
    get: (from) => from.state?.[name] as T | undefined,
    set(on, value) {
      on.state[name] = value;
    },
    attach: (response, value) => response.with({ state: { [name]: value } }) as typeof response,
  };
}
