import { type HttpRequest, StepwireError } from '@stepwire/core';
import { MAX_WAIT_MS } from '@stepwire/lib-token';
import { inTime, unlessAborted } from '@stepwire/lib-wait';
import { type AuthFunction, type Credentials, checkCredentials } from './credentials';

function tooLate(): StepwireError {
  return new StepwireError('AUTH_TIMEOUT', `the auth function gave no credentials within ${MAX_WAIT_MS} ms`);
}

/** Calls an `auth` function for `request`, with a time limit, and validates the credentials that it gives. */
export async function ask(auth: AuthFunction, request: HttpRequest): Promise<Credentials | undefined> {
  const given = auth(request);
  const isPending = typeof (given as Partial<Promise<unknown>> | undefined)?.then === 'function';
  // `unlessAborted` is inside `inTime`, so that an abort also clears the timer.
  const credentials = await (isPending ? inTime(unlessAborted(given, request.signal), tooLate, MAX_WAIT_MS) : given);
  const verdict = credentials === undefined || checkCredentials(credentials);
  if (verdict === true) return credentials;
  throw new StepwireError('INVALID_OPTION', `what the auth function gives must be ${verdict}`);
}
