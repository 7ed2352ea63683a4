import { isStepwireError, StepwireError } from './errors';
import { messageOf } from './values';

class Watchers extends Set<() => void> {
  readonly notify = (): void => {
    for (const each of [...this]) each();
  };
}

const watched = new WeakMap<AbortSignal, Watchers>();

/**
 * Calls `listener` when `signal` aborts, and returns the function that stops watching. All watchers of a
 * signal share one event listener, since thousands of calls may share one signal.
 */
export function watchSignal(signal: AbortSignal, listener: () => void): () => void {
  const watchers = watched.get(signal) ?? new Watchers();
  watched.set(signal, watchers);
  if (watchers.size === 0) signal.addEventListener('abort', watchers.notify);
  watchers.add(listener);
  return () => {
    if (watchers.delete(listener) && watchers.size === 0) signal.removeEventListener('abort', watchers.notify);
  };
}

/**
 * The error for an aborted signal. A reason that is this call's own error, such as a timeout, is not wrapped. `state`
 * tells which call is meant.
 */
export function abortError({ reason: cause }: AbortSignal, state?: object): StepwireError {
  if (isStepwireError(cause) && cause.state === state) return cause;
  return new StepwireError('ABORTED', `the signal aborted the call: ${messageOf(cause)}`, { cause });
}
