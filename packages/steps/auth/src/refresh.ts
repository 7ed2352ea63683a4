import { type HttpRequest, type HttpResponse, type Next, StepwireError } from '@stepwire/core';
import { isInsideFetch, NoToken, sendWithToken, type TokenSource } from '@stepwire/lib-token';
import { type AuthOption, type Refreshing, stateOf } from './credentials';
import { tokenOf } from './token-owner';

/** Sends `request` with its user's newest token. That is fetched if there is none yet, or else after a 401. */
export function sendWithRefresh(
  request: HttpRequest<{ auth: AuthOption }>,
  credentials: Refreshing,
  next: Next,
): Promise<HttpResponse> {
  const { shared, anonymous } = tokenOf(request, credentials);
  const source: TokenSource = {
    shared,
    fetch: credentials.refresh,
    doubtsNewTokens: false,
    // A call without a token may still wait for that of another user of the same function.
    isOwnFetch: (hasToken) =>
      isInsideFetch((other) => other === shared || ((hasToken || anonymous) && other.source === shared.source)),
    notes: () => stateOf(request),
    failure(error, response) {
      // The error may be another call's NETWORK, which retry would take for this one's.
      request.commit();
      if (!(error instanceof NoToken)) return error;
      return new StepwireError('AUTH_REFRESH', `auth.refresh ${error.message}`, response && { response });
    },
  };
  return sendWithToken(request, source, next);
}
