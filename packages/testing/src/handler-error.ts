import { StepwireError } from '@stepwire/core';

/** The message of an error of any realm, or else the value as text. */
export function messageOf(cause: unknown): string {
  const message = (cause as Error | null | undefined)?.message;
  return typeof message === 'string' ? message : String(cause);
}

/**
 * Wraps an error from the test's own code as `STEP_FAILED`. Core would otherwise report it as a fault of the network.
 */
export function handlerError(who: string, cause: unknown): StepwireError {
  return new StepwireError('STEP_FAILED', `${who} threw: ${messageOf(cause)}`, { cause });
}
