import type { ProgressListener } from '@stepwire/lib-meter';

/**
 * Lets the listener of one body be async. It is not awaited, so its rejection is thrown from the next report, which
 * fails the call. After the last report it can only be a warning.
 */
export function heedRejections(listener: ProgressListener): ProgressListener {
  let rejected: { readonly error: unknown } | undefined;
  let over = false;
  const onRejection = (error: unknown): void => {
    if (over) console.warn('stepwire: a progress listener failed after the last byte:', error);
    else rejected ??= { error };
  };
  return (progress) => {
    if (rejected) throw rejected.error;
    over = progress.done;
    Promise.resolve(listener(progress)).catch(onRejection);
  };
}
