import { isStepwireError, StepwireError } from '@stepwire/core';

/** An error's message, without the method and URL that core put in front of it. */
function bareMessage({ message, request }: StepwireError): string {
  return request ? message.replace(/^\S+ \S*: /, '') : message;
}

/**
 * Copies an error from shared work for one call. An error holds its call's request and state, so no two calls may be
 * given the same one. `context` goes in front of the message. Anything but a StepwireError is returned as it is.
 */
export function copyFailure(error: unknown, context = ''): unknown {
  if (!isStepwireError(error)) return error;
  const { code, cause, reason, phase, limit, partial } = error;
  const details = Object.entries({ cause, reason, phase, limit, partial: partial?.slice() });
  return new StepwireError(
    code,
    context + bareMessage(error),
    Object.fromEntries(details.filter(([, value]) => value !== undefined)),
  );
}

/**
 * The timeout that caused an abort, or else the error itself. A background request sees an abort when its caller's
 * `timeout.attempt` runs out, or a total timeout that a step has set.
 */
export function timeoutBehind(error: StepwireError): StepwireError {
  const { code, cause } = error;
  return code === 'ABORTED' &&
    isStepwireError(cause, 'TIMEOUT') &&
    (cause.phase === 'attempt' || cause.phase === 'total')
    ? cause
    : error;
}
