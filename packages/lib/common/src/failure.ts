import { isStepwireError, StepwireError } from '@stepwire/core';

/** What an error of another call says, without the method and URL that core put in front. */
function ownWords({ message, request }: StepwireError): string {
  return request ? message.replace(/^\S+ \S*: /, '') : message;
}

/**
 * A call's own copy of an error from work that it shared. An error holds its call's request and state, so no two
 * calls may be given the same one. `context` goes in front of the message. An error of the user's stays as it is.
 */
export function copyFailure(error: unknown, context = ''): unknown {
  if (!isStepwireError(error)) return error;
  const { code, cause, reason, phase, limit, partial } = error;
  const details = Object.entries({ cause, reason, phase, limit, partial: partial?.slice() });
  return new StepwireError(
    code,
    context + ownWords(error),
    Object.fromEntries(details.filter(([, value]) => value !== undefined)),
  );
}

/** The error, or the timeout behind it. A request in the background meets as an abort its caller's `timeout.attempt`, or a total that a step has set. */
export function timeoutBehind(error: StepwireError): StepwireError {
  const { code, cause } = error;
  return code === 'ABORTED' &&
    isStepwireError(cause, 'TIMEOUT') &&
    (cause.phase === 'attempt' || cause.phase === 'total')
    ? cause
    : error;
}
