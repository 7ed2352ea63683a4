import type { HttpRequest } from '@stepwire/core';
import { LruMap } from '@stepwire/lib-common';
import { SharedToken } from '@stepwire/lib-token';
import type { AuthOption, Refreshing } from './credentials';

/** A shorter `bearer` is taken for a placeholder, which any number of users may have. */
const MIN_BEARER_LENGTH = 16;
const MAX_TOKENS = 1000;

const tokens = new WeakMap<object, LruMap<SharedToken>>();

/** The token that a request may use. */
export interface OwnToken {
  readonly shared: SharedToken;
  /** Whether nothing says whose it is, so that it serves this call alone. */
  readonly anonymous: boolean;
}

/** Finds the token of whoever is asking. Calls get the same one only when they are known to be one user's. */
export function tokenOf(request: HttpRequest<{ auth: AuthOption }>, { bearer, refresh, key }: Refreshing): OwnToken {
  const { auth } = request.options;
  // An auth function may make a new `refresh` each time, and may serve several users and origins.
  const chooses = typeof auth === 'function';
  const source = chooses ? auth : refresh;
  const anonymous = chooses && key === undefined && (bearer ?? '').length < MIN_BEARER_LENGTH;
  // So may calls that bring their own `auth`. Their keys hold within the client.
  const byClient = key !== undefined && auth !== request.clientOptions.auth;
  const holder = anonymous ? request.state : byClient ? request.clientOptions : source;
  const id = JSON.stringify([chooses || byClient ? request.origin : undefined, key, bearer]);
  const known = tokens.get(holder) ?? new LruMap<SharedToken>(MAX_TOKENS);
  tokens.set(holder, known);
  return { shared: known.get(id) ?? known.set(id, new SharedToken(source, bearer)), anonymous };
}
