import type { HttpRequest, State } from '@stepwire/core';
import type { CookieJar } from 'tough-cookie';
import type { CookiesOptions } from './header';

/** Whether a call has cookies off, by its state. Core takes the `cookies` option away when a request leaves its origin. */
const turnedOff = new WeakMap<State, boolean>();

/** Records whether the call has cookies off, for its later hops. */
export function noteChoice({ options, state }: HttpRequest<CookiesOptions>): void {
  if (options.cookies !== undefined) turnedOff.set(state, options.cookies === false);
}

/** The jar that serves `request`, if any. `own` is the step's. */
export function chooseJar(request: HttpRequest<CookiesOptions>, own: CookieJar): CookieJar | undefined {
  const { cookies, jar = own } = request.options;
  const isOff =
    cookies === undefined
      ? (turnedOff.get(request.state) ?? request.clientOptions.cookies === false)
      : cookies === false;
  return isOff || jar === false ? undefined : jar;
}
