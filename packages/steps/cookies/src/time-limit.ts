import { type HttpRequest, StepwireError } from '@stepwire/core';
import { inTime, unlessAborted } from '@stepwire/lib-wait';
import type { CookieJar } from 'tough-cookie';

const MAX_WAIT_MS = 60_000;

const late = (): Error => new StepwireError('AUTH_TIMEOUT', `the cookie jar gave no answer within ${MAX_WAIT_MS} ms`);

/**
 * Waits for a jar's `work`, with a time limit if the jar's store is not in memory. A timeout does not stop the work.
 */
export function waitForJar<T>(work: Promise<T>, jar: CookieJar, request: HttpRequest): Promise<T> {
  return jar.store?.synchronous ? work : inTime(unlessAborted(work, request.signal), late, MAX_WAIT_MS);
}
