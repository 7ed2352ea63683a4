import type { HttpRequest } from '@stepwire/core';

/** The longest delay that `setTimeout` accepts. With a longer one, the timer fires at once. */
export const MAX_DELAY: number = 2 ** 31 - 1;

/** Waits `ms` milliseconds, or rejects with the signal's reason as soon as it aborts. */
export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    if (signal?.aborted) return reject(signal.reason);
    const stop = (): void => {
      clearTimeout(timer);
      reject(signal?.reason);
    };
    const timer = setTimeout(
      () => {
        signal?.removeEventListener('abort', stop);
        resolve();
      },
      Math.min(ms, MAX_DELAY),
    );
    signal?.addEventListener('abort', stop, { once: true });
  });
}

/** Settles as `work` does, or rejects with the signal's reason as soon as it aborts. The work itself goes on. */
export function unlessAborted<T>(work: T | Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const stop = (): void => reject(signal.reason);
    if (signal.aborted) stop();
    else signal.addEventListener('abort', stop, { once: true });
    const release = (): void => signal.removeEventListener('abort', stop);
    const pending = Promise.resolve(work);
    pending.then(resolve, reject);
    pending.then(release, release);
  });
}

/**
 * Keeps the process alive until `work` settles, for at most `ms`. The time limits of shared and background work do not,
 * so that the process can exit once nobody waits for that work.
 */
export function holdingProcess<T>(work: Promise<T>, ms: number = MAX_DELAY): Promise<T> {
  const timer = setTimeout(() => {}, ms);
  return work.finally(() => clearTimeout(timer));
}

/** Like `unlessAborted`, for shared work with a time limit of `ms`. The caller keeps the process alive while it waits. */
export function waitForShared<T>(work: T | Promise<T>, signal: AbortSignal, ms: number): Promise<T> {
  return holdingProcess(unlessAborted(work, signal), ms);
}

/** Like `unlessAborted` with the request's signal, but it spares the request the cost of making one. */
export function unlessRequestAborted<T>(work: Promise<T>, request: HttpRequest): Promise<T> {
  return new Promise((resolve, reject) => {
    const release = request.onAbort(reject);
    work.then(resolve, reject);
    work.then(release, release);
  });
}

/** Settles as `work` does, or rejects after `ms` with the error that `late` makes. The work itself goes on. */
export function inTime<T>(work: Promise<T>, late: () => Error, ms: number, holdsProcess = true): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(late()), ms);
    if (!holdsProcess) timer.unref?.();
    work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
