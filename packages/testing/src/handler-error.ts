import { StepwireError } from '@stepwire/core';

/** Reports a throw in the test's own code as such. Core would take it for a fault of the network. */
export function handlerError(who: string, cause: unknown): StepwireError {
  const message = cause instanceof Error ? cause.message : String(cause);
  return new StepwireError('STEP_FAILED', `${who} threw: ${message}`, { cause });
}
