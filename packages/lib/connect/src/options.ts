import { checkFields, type Option, type OptionCheck, option } from '@stepwire/core';

/** PEM text, or its bytes. */
export type Pem = string | Uint8Array;

/** How to secure a connection. Certificates are verified unless `insecure` is set. */
export interface TlsOptions {
  /** The authorities to trust, in place of Node's. */
  ca?: Pem | readonly Pem[] | undefined;
  /** A client certificate. */
  cert?: Pem | undefined;
  /** The private key of `cert`. */
  key?: Pem | undefined;
  /** The name to ask for and to verify, in place of the URL's host. */
  servername?: string | undefined;
  /** Accepts any certificate. */
  insecure?: boolean | undefined;
}

/** The options that decide how a socket is opened. */
export interface ConnectOptions {
  tls: TlsOptions;
}

export type Declarations<O> = { readonly [K in keyof O]: Option<O[K]> };

/** `O` as it stands in a request. */
export type Settings<O> = { readonly [K in keyof O]?: O[K] | undefined };

const pem: OptionCheck = (value) =>
  value instanceof Uint8Array ||
  (typeof value === 'string' && value.includes('-----BEGIN')) ||
  'PEM text or its bytes (read the file first)';

export const checkTls: OptionCheck = checkFields('{ ca, cert, key, servername, insecure }', {
  ca: (value) =>
    [value]
      .flat()
      .map(pem)
      .find((verdict) => verdict !== true) ?? true,
  cert: pem,
  key: pem,
  servername: (value) => typeof value === 'string' || 'a string',
  insecure: (value) => typeof value === 'boolean' || 'true or false',
});

export const connectOptions: Declarations<ConnectOptions> = {
  tls: option({ check: checkTls, merge: true }),
};
