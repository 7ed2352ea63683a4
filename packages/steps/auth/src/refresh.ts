import { type HttpRequest, type HttpResponse, type Next, StepwireError } from '@stepwire/core';
import { unlessAborted } from '@stepwire/lib-wait';
import { type AuthOption, type Refreshing, stateOf } from './credentials';
import { checkResendable } from './resend';
import { isInsideFetch, NoToken, type SharedToken } from './shared-token';
import { tokenOf } from './token-owner';

/** Sends `request` with its user's newest token. That is fetched if there is none yet, or else after a 401. */
export async function sendWithRefresh(
  request: HttpRequest<{ auth: AuthOption }>,
  credentials: Refreshing,
  next: Next,
): Promise<HttpResponse> {
  const { shared, anonymous } = tokenOf(request, credentials);
  const { refresh } = credentials;
  const seen = shared.current;
  const isRelated = (other: SharedToken): boolean => other.source === shared.source;
  const send = (token: string | undefined): Promise<HttpResponse> =>
    next(request.withHeader('authorization', token && `Bearer ${token}`));

  async function renewed(response?: HttpResponse): Promise<string> {
    const { signal } = request;
    signal.throwIfAborted();
    stateOf(request).refreshed = true;
    try {
      let token: string | undefined;
      while (token === undefined) token = await unlessAborted(shared.after(seen, refresh), signal);
      return token;
    } catch (error) {
      // The error may be another call's NETWORK, which retry would take for this one's.
      if (!signal.aborted) request.commit();
      if (!(error instanceof NoToken)) throw error;
      throw new StepwireError('AUTH_REFRESH', `auth.refresh ${error.message}`, response && { response });
    }
  }

  if (seen.token === undefined) {
    // A call that `refresh` itself makes cannot wait for the token that it is fetching.
    const isOwnFetch = isInsideFetch(anonymous ? isRelated : (other) => other === shared);
    return send(isOwnFetch ? undefined : await renewed());
  }
  const response = await send(seen.token);
  if (response.status !== 401 || stateOf(request).refreshed) return response;
  if (isInsideFetch((other) => other === shared || isRelated(other))) return response;
  // First, since `refresh` may need this connection.
  await response.body.cancel();
  const token = await renewed(response);
  checkResendable(request, response);
  return send(token);
}
