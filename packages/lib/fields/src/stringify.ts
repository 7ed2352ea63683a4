import { isStepwireError, type OptionCheck, StepwireError } from '@stepwire/core';
import { tagOf } from '@stepwire/lib-common';
import { kindOf } from './kinds';

export const checkFunction: OptionCheck = (value) => typeof value === 'function' || 'a function';

/** Runs the caller's own serialiser, which the option named `option` holds. */
export function stringifyWith<T>(stringify: (value: T) => unknown, value: T, option: string): string {
  let text: unknown;
  try {
    text = stringify(value);
  } catch (cause) {
    if (isStepwireError(cause, 'INVALID_OPTION')) throw cause;
    throw new StepwireError('INVALID_OPTION', `${option} threw: ${(cause as Error)?.message ?? kindOf(cause)}`, {
      cause,
    });
  }
  if (typeof text === 'string') return text;
  // An async serialiser's promise is discarded here, so an unhandled rejection of it would end the process.
  if (tagOf(text) === 'Promise') (text as Promise<unknown>).catch(() => {});
  throw new StepwireError('INVALID_OPTION', `${option} must return a string, not ${kindOf(text)}`);
}
