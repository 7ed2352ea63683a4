import { checkFields, type OptionCheck, originOf, StepwireError } from '@stepwire/core';
import { isInsideFetch, MAX_WAIT_MS, renewEarly, type SharedToken } from '@stepwire/lib-token';
import { steadyNow, waitForShared } from '@stepwire/lib-wait';
import { ownError } from './errors';
import { text } from './settings';
import type { ApiRequest } from './transport';

/** Any stepwire client. */
export interface TokenClient {
  readonly defaults: object;
}

/** What `token` takes beside the client. */
export interface TokenOptions {
  /** A token that a server has refused. It is replaced, unless that has happened already. */
  refused?: string | undefined;
  /** Ends the wait, with the signal's reason. The token request goes on for other callers. */
  signal?: AbortSignal | undefined;
}

const checkOptions: OptionCheck = checkFields('{ refused, signal }', {
  refused: text,
  signal: (value) => typeof (value as AbortSignal | null)?.throwIfAborted === 'function' || 'an AbortSignal',
});

function standIn(client: TokenClient): ApiRequest {
  const options = client?.defaults as ApiRequest['options'] | undefined;
  if (!options?.adapter) {
    throw new StepwireError('INVALID_OPTION', "oauth2's token() needs the client to ask through, as in token(client)");
  }
  return {
    options,
    clientOptions: options,
    origin: originOf(String((options as { baseUrl?: unknown }).baseUrl ?? '/')),
  };
}

/** Gives the token outside any call. It is renewed when a call's would be, and the renewal is shared with calls. */
export async function currentToken(
  shared: SharedToken,
  fetchFor: (request: ApiRequest) => unknown,
  client: TokenClient,
  options: TokenOptions = {},
): Promise<string> {
  const request = standIn(client);
  const verdict = checkOptions(options);
  if (verdict !== true) throw new StepwireError('INVALID_OPTION', `the options of oauth2's token() must be ${verdict}`);
  if (isInsideFetch((other) => other === shared)) {
    const message = "oauth2's token() would wait for the token request that called it; in onToken, use its accessToken";
    throw new StepwireError('INVALID_OPTION', message);
  }
  const { refused, signal = new AbortController().signal } = options;
  const fetch = (): unknown => fetchFor(request);
  signal.throwIfAborted();
  if (shared.due && shared.current.token !== refused) await renewEarly(shared, fetch, signal);
  signal.throwIfAborted();
  const seen = shared.current;
  let token = seen.token !== refused && steadyNow() < seen.usableUntil ? seen.token : undefined;
  try {
    while (token === undefined) token = await waitForShared(shared.after(seen, fetch, signal), signal, MAX_WAIT_MS);
    return token;
  } catch (error) {
    throw signal.aborted ? error : ownError(error);
  }
}
