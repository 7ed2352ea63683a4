import { type HttpRequest, StepwireError } from '@stepwire/core';
import type { CookieJar } from 'tough-cookie';

const MAX_WAIT_MS = 60_000;

/** Bounds the wait for `work` of a jar whose store is not in memory. The work itself goes on. */
export function inTime<T>(work: Promise<T>, jar: CookieJar, request: HttpRequest): Promise<T> {
  if (jar.store?.synchronous) return work;
  const { signal } = request;
  const late = (): Error => new StepwireError('AUTH_TIMEOUT', `the cookie jar gave no answer within ${MAX_WAIT_MS} ms`);
  let fail: (error: unknown) => void;
  const outcome = new Promise<T>((resolve, reject) => {
    fail = reject;
    Promise.resolve(work).then(resolve, reject);
  });
  const timer = setTimeout(() => fail(late()), MAX_WAIT_MS);
  // So that a call which has ended leaves no timer.
  const abort = (): void => fail(signal.reason);
  if (signal.aborted) abort();
  else signal.addEventListener('abort', abort);
  return outcome.finally(() => {
    clearTimeout(timer);
    signal.removeEventListener('abort', abort);
  });
}
