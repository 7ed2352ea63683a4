import {
  checkFields,
  createHeaders,
  type HeadersInput,
  type Option,
  type OptionCheck,
  option,
  StepwireError,
} from '@stepwire/core';
import { PROXY_URL, parseProxyUrl } from './proxy';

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

/** A proxy with more than its URL. */
export interface ProxyOptions {
  /** `http://`, `https://` or `socks5://`, with a user name and password if it needs them. */
  url: string | URL;
  /** Sent to an http or https proxy. */
  headers?: HeadersInput | undefined;
  /** For the connection to an https proxy. */
  tls?: TlsOptions | undefined;
}

/** The size and life of each origin's pool. */
export interface PoolOptions {
  /** The most connections at once. Default: 256. */
  connections?: number | undefined;
  /** How long an idle connection is kept, in milliseconds. `0` or `false` keeps none. Default: 4 s, or as the server suggests. */
  keepAlive?: number | boolean | undefined;
}

/** A function like Node's `dns.lookup`. */
export type Lookup = {
  lookup(
    hostname: string,
    options: { family?: number | string | undefined; all?: boolean | undefined },
    callback: (error: Error | null, address: string | { address: string; family: number }[], family?: number) => void,
  ): void;
}['lookup'];

/** The options that decide how a socket is opened and kept. */
export interface ConnectOptions {
  tls: TlsOptions;
  /** A proxy's URL, `'env'` for `http_proxy`, `https_proxy`, `all_proxy` and `no_proxy`, or `false` for none. */
  proxy: string | URL | ProxyOptions | false;
  /** A Unix socket to connect to in place of the URL's host. */
  socketPath: string;
  pool: PoolOptions;
  /** Uses only IPv4 or only IPv6 addresses. Default: `0`, both. */
  family: 0 | 4 | 6;
  /** Takes the place of `dns.lookup`. */
  lookup: Lookup;
  /** The address to connect from. */
  localAddress: string;
}

export const DEFAULT_CONNECTIONS = 256;

export type Declarations<O> = { readonly [K in keyof O]: Option<O[K]> };

/** `O` as it stands in a request. */
export type Settings<O> = { readonly [K in keyof O]?: O[K] | undefined };

const pem: OptionCheck = (value) =>
  value instanceof Uint8Array ||
  (typeof value === 'string' && value.includes('-----BEGIN')) ||
  'PEM text or its bytes (read the file first)';

const checkTls: OptionCheck = checkFields('{ ca, cert, key, servername, insecure }', {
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

const proxyUrl: OptionCheck = (value) =>
  ((typeof value === 'string' || value instanceof URL) && parseProxyUrl(String(value)) !== undefined) || PROXY_URL;

const proxyFields: OptionCheck = checkFields("a URL, 'env', false or { url, headers, tls }", {
  url: proxyUrl,
  headers: (value) => !!createHeaders(value as HeadersInput),
  tls: checkTls,
});

const checkProxy: OptionCheck = (value) => {
  if (value === false || value === 'env') return true;
  if (typeof value === 'string' || value instanceof URL) return proxyUrl(value);
  const verdict = proxyFields(value);
  return verdict === true ? (value as ProxyOptions).url !== undefined || 'an object with a url' : verdict;
};

const checkPool: OptionCheck = checkFields('{ connections, keepAlive }', {
  connections: (value) =>
    (typeof value === 'number' && value >= 1 && Math.floor(value) === value) || 'a whole number, 1 or more',
  keepAlive: (value) =>
    typeof value === 'boolean' || (typeof value === 'number' && value >= 0) || 'milliseconds or false',
});

export const connectOptions: Declarations<ConnectOptions> = {
  tls: option({ check: checkTls, merge: true }),
  proxy: option({ check: checkProxy }),
  socketPath: option({ check: (value) => (typeof value === 'string' && value !== '') || 'a path' }),
  pool: option({ check: checkPool, merge: true }),
  family: option({ check: (value) => value === 0 || value === 4 || value === 6 || '4, 6, or 0 for both' }),
  lookup: option({ check: (value) => typeof value === 'function' || 'a function like dns.lookup' }),
  localAddress: option({
    check: (value) => (typeof value === 'string' && /^[\d.]+$|:/.test(value)) || 'an IP address',
  }),
};

/** Refuses the options that a pool of the user's own, named `owner`, would ignore. */
export function refuseBeside(owner: string, options: object, names: readonly string[]): void {
  const name = names.find((each) => (options as Record<string, unknown>)[each]);
  if (name)
    throw new StepwireError(
      'INVALID_OPTION',
      `the option "${name}" cannot go with "${owner}"; set it on the ${owner} itself`,
    );
}
