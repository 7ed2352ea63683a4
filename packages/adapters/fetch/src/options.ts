import { type Option, option } from '@stepwire/core';
import { holdsFields } from '@stepwire/lib-common';
import { onSameOrigin } from '@stepwire/lib-net-options';

/** The options that the fetch adapter adds. */
export interface FetchOptions {
  /** Whether a browser sends its cookies and HTTP login. Default: `'same-origin'`. Node has none to send. */
  credentials: 'omit' | 'same-origin' | 'include';
  /** More fields for fetch's second argument, such as `mode`, `cache`, `keepalive` or Next.js's `next`. */
  fetchInit: object;
}

/** The fields that the adapter sets, and the option to use for each. */
const TAKEN: Readonly<Record<string, string>> = {
  method: 'method',
  headers: 'headers',
  body: 'body',
  duplex: 'body',
  signal: 'signal',
  redirect: 'redirect',
};

/** The fields with which runtimes choose a proxy, a socket or a pool. */
const ROUTING = /^(?:dispatcher|agent|client|proxy|unix)$/;

function routeOf(init: object = {}): object | undefined {
  const fields = Object.entries(init).filter(([name, value]) => value && ROUTING.test(name));
  return fields.length > 0 ? Object.fromEntries(fields) : undefined;
}

function checkInit(value: unknown): true | string {
  if (!holdsFields(value)) return 'an object of fields for fetch';
  const taken = Object.keys(TAKEN).find((name) => (value as Record<string, unknown>)[name] !== undefined);
  return !taken || `without "${taken}"; use the option "${TAKEN[taken]}"`;
}

export const fetchOptions: { readonly [K in keyof FetchOptions]: Option<FetchOptions[K]> } = {
  credentials: option<FetchOptions['credentials']>({
    check: (value) =>
      value === 'omit' || value === 'same-origin' || value === 'include' || "'omit', 'same-origin' or 'include'",
    identity: true,
    yields: true,
    aside: onSameOrigin,
  }),
  // `fetchInit` may hold a dispatcher with a client certificate.
  fetchInit: option<object>({
    check: checkInit,
    merge: true,
    identity: true,
    yields: true,
    effect: (init) => (routeOf(init) ? 'route' : 'connection'),
    // The other fields are dropped, since they could tell the runtime to cache the answer.
    aside: routeOf,
  }),
};
