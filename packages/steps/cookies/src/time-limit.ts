import { type HttpRequest, StepwireError } from '@stepwire/core';
import { inTime, unlessAborted } from '@stepwire/lib-wait';
import type { CookieJar } from 'tough-cookie';

const MAX_WAIT_MS = 60_000;

const late = (): Error => new StepwireError('AUTH_TIMEOUT', `the cookie jar gave no answer within ${MAX_WAIT_MS} ms`);

/** Bounds the wait for `work` of a jar whose store is not in memory. The work itself goes on. */
export function waitForJar<T>(work: Promise<T>, jar: CookieJar, request: HttpRequest): Promise<T> {
  return jar.store?.synchronous ? work : inTime(unlessAborted(work, request.signal), late, MAX_WAIT_MS);
}
