import type { HttpRequest, HttpResponse, Next } from '@stepwire/core';
import { inTime, steadyNow, unlessAborted, waitForShared } from '@stepwire/lib-wait';
import { checkResendable } from './resend';
import { MAX_WAIT_MS, type Seen, type SharedToken } from './shared-token';

/** Where one call's token comes from. */
export interface TokenSource {
  readonly shared: SharedToken;
  /** Gives a new token. */
  readonly fetch: () => unknown;
  /** Whether to fetch another token after a 401 for one that the call has only just waited for. */
  readonly doubtsNewTokens: boolean;
  /** Whether the call was made by the fetch itself, and so cannot wait for it. */
  isOwnFetch(hasToken: boolean): boolean;
  /** The call's record of whether it has had its one renewal. */
  notes(): { refreshed?: boolean };
  /** This call's error for a fetch that failed. */
  failure(error: unknown, response: HttpResponse | undefined): unknown;
}

/** How long a call waits for an early renewal, in milliseconds, before it goes on with the token that still works. */
const EARLY_WAIT = 2000;

/**
 * Starts an early renewal, and waits a little for it, since a process that is frozen between calls would cut a
 * background fetch short. If the renewal fails, the old token is still used.
 */
export function renewEarly(shared: SharedToken, fetch: () => unknown, signal: AbortSignal): Promise<unknown> {
  const renewal = unlessAborted(shared.after(shared.current, fetch, signal), signal);
  return inTime(renewal, () => new Error(), EARLY_WAIT).catch(() => {});
}

/**
 * Sends `request` with the newest token. A token is fetched if there is none, shortly before the current one expires,
 * and once after a 401.
 */
export async function sendWithToken(request: HttpRequest, source: TokenSource, next: Next): Promise<HttpResponse> {
  const { shared, fetch } = source;
  const send = (token: string | undefined): Promise<HttpResponse> =>
    next(request.withHeader('authorization', token && `Bearer ${token}`));

  async function renewed(seen: Seen, response?: HttpResponse): Promise<string> {
    const { signal } = request;
    signal.throwIfAborted();
    if (response || !source.doubtsNewTokens) source.notes().refreshed = true;
    const endWait = request.note('token');
    try {
      let token: string | undefined;
      while (token === undefined) token = await waitForShared(shared.after(seen, fetch, signal), signal, MAX_WAIT_MS);
      return token;
    } catch (error) {
      throw signal.aborted ? error : source.failure(error, response);
    } finally {
      endWait();
    }
  }

  if (shared.due && !source.isOwnFetch(true))
    await renewEarly(shared, fetch, request.signal).finally(request.note('token'));
  let seen = shared.current;
  if (seen.token === undefined || steadyNow() >= seen.usableUntil) {
    if (source.isOwnFetch(false)) return send(seen.token);
    const token = await renewed(seen);
    seen = { ...shared.current, token };
  }
  const response = await send(seen.token);
  if (response.status !== 401 || source.notes().refreshed || source.isOwnFetch(true)) return response;
  // Cancel the 401's body before renewing, since the token fetch may need this connection.
  await response.body.cancel();
  const token = await renewed(seen, response);
  checkResendable(request, response);
  return send(token);
}
