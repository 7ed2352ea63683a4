import { type HttpRequest, StepwireError } from '@stepwire/core';
import { MAX_WAIT_MS } from '@stepwire/lib-token';
import { inTime, unlessAborted } from '@stepwire/lib-wait';
import { type AuthFunction, type Credentials, checkCredentials } from './credentials';

function tooLate(): StepwireError {
  return new StepwireError('AUTH_TIMEOUT', `the auth function gave no credentials within ${MAX_WAIT_MS} ms`);
}

/** What an `auth` function gives for `request`, checked and in time. */
export async function ask(auth: AuthFunction, request: HttpRequest): Promise<Credentials | undefined> {
  const given = auth(request);
  const isPending = typeof (given as Partial<Promise<unknown>> | undefined)?.then === 'function';
  // The abort comes first, so that a call which has ended leaves no timer.
  const credentials = await (isPending ? inTime(unlessAborted(given, request.signal), tooLate, MAX_WAIT_MS) : given);
  const verdict = credentials === undefined || checkCredentials(credentials);
  if (verdict === true) return credentials;
  throw new StepwireError('INVALID_OPTION', `what the auth function gives must be ${verdict}`);
}
