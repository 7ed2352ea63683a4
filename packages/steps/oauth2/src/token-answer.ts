import { redactUrl } from '@stepwire/core';
import * as oauth from 'oauth4webapi';
import type { Provider } from './discovery';
import { TokenFailure } from './errors';
import type { Answer } from './transport';

/** What a successful answer grants. `lifetime` is in milliseconds. */
export interface Granted {
  readonly accessToken: string;
  readonly lifetime: number | undefined;
  readonly scope: string | undefined;
}

/** A longer lifetime is treated as no expiry, since a huge one would not fit in a Date. */
const MAX_LIFETIME = 1e12;

/** Reads a token from the fields of an answer, in the spellings that providers really use. */
export async function readToken(provider: Provider, client: oauth.Client, { fields }: Answer): Promise<Granted> {
  const seconds = Number(fields.expires_in);
  // Only these fields go to oauth4webapi. It would otherwise validate an ID token, which this step does not use.
  const tidy = {
    access_token: fields.access_token,
    token_type: fields.token_type ?? 'bearer',
    scope: Array.isArray(fields.scope) ? fields.scope.join(' ') : (fields.scope ?? undefined),
    // Some providers send 0 for a token that never expires. If it does expire, a 401 will show that.
    expires_in: seconds > 0 && seconds * 1000 < MAX_LIFETIME ? seconds : undefined,
  };
  const refuse = (problem: string): TokenFailure =>
    new TokenFailure(`${redactUrl(provider.token_endpoint)} gave a token that cannot be used: ${problem}`, 'BAD_TOKEN');
  // The library's error holds the whole answer, tokens included, so only its message is passed on.
  const read = await oauth
    .processGenericTokenEndpointResponse(provider, client, Response.json(tidy))
    .catch((error: Error) => Promise.reject(refuse(error.message)));
  if (read.token_type !== 'bearer') throw refuse(`its token_type is ${read.token_type}, and not Bearer`);
  if (!/^[ -~]+$/.test(read.access_token)) throw refuse('it is not printable ASCII');
  return { accessToken: read.access_token, lifetime: read.expires_in && read.expires_in * 1000, scope: read.scope };
}
