import { isStepwireError, StepwireError } from './errors';
import { messageOf } from './values';

const watched = new WeakMap<AbortSignal, { readonly listeners: Set<() => void>; readonly notify: () => void }>();

/**
 * Calls `listener` when `signal` aborts, and returns the function that stops watching. All watchers of a
 * signal share one event listener, since thousands of calls may share one signal.
 */
export function watchSignal(signal: AbortSignal, listener: () => void): () => void {
  let watchers = watched.get(signal);
  if (!watchers) {
    const listeners = new Set<() => void>();
    const notify = (): void => {
      for (const each of [...listeners]) each();
    };
    watchers = { listeners, notify };
    watched.set(signal, watchers);
  }
  const { listeners, notify } = watchers;
  if (listeners.size === 0) signal.addEventListener('abort', notify);
  listeners.add(listener);
  return () => {
    if (listeners.delete(listener) && listeners.size === 0) signal.removeEventListener('abort', notify);
  };
}

/** An error of the call that has this `state`, such as the timeout of its attempt, stays what it is. */
export function abortError({ reason: cause }: AbortSignal, state?: object): StepwireError {
  if (isStepwireError(cause) && cause.state === state) return cause;
  return new StepwireError('ABORTED', `the signal aborted the call: ${messageOf(cause)}`, { cause });
}
