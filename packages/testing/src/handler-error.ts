import { StepwireError } from '@stepwire/core';

/** The message of an error of any realm, or else the value as text. */
export function messageOf(cause: unknown): string {
  const message = (cause as Error | null | undefined)?.message;
  return typeof message === 'string' ? message : String(cause);
}

/** Reports a throw in the test's own code as such. Core would take it for a fault of the network. */
export function handlerError(who: string, cause: unknown): StepwireError {
  return new StepwireError('STEP_FAILED', `${who} threw: ${messageOf(cause)}`, { cause });
}
