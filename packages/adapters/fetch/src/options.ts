import { type Option, option } from '@stepwire/core';
import { holdsFields } from '@stepwire/lib-realm';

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

function checkInit(value: unknown): true | string {
  if (!holdsFields(value)) return 'an object of fields for fetch';
  const taken = Object.keys(TAKEN).find((name) => (value as Record<string, unknown>)[name] !== undefined);
  return !taken || `without "${taken}"; use the option "${TAKEN[taken]}"`;
}

export const fetchOptions: { readonly [K in keyof FetchOptions]: Option<FetchOptions[K]> } = {
  credentials: option({
    check: (value) =>
      value === 'omit' || value === 'same-origin' || value === 'include' || "'omit', 'same-origin' or 'include'",
    identity: true,
    yields: true,
  }),
  // It may hold a dispatcher with a certificate.
  fetchInit: option({ check: checkInit, merge: true, identity: true, yields: true }),
};
