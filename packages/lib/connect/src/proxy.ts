import { createHeaders, type HttpHeaders, StepwireError } from '@stepwire/core';
import { parseUrl, splitCredentials } from '@stepwire/lib-url';
import { bypasses } from './no-proxy';
import type { ConnectOptions, ProxyOptions, Settings } from './options';
import type { TlsOptions } from './tls-options';

/** The proxy that one exchange goes through. */
export interface ProxyServer {
  readonly kind: 'http' | 'https' | 'socks';
  readonly host: string;
  readonly port: number;
  readonly login: readonly [user: string, password: string] | undefined;
  /** For an http or https proxy, with `proxy-authorization` if there is a login. */
  readonly headers: HttpHeaders;
  readonly tls: TlsOptions;
  /** Whether even a plain http request goes through a tunnel. */
  readonly tunnel: boolean;
}

const KINDS: Readonly<Record<string, [ProxyServer['kind'], number]>> = {
  'http:': ['http', 80],
  'https:': ['https', 443],
  'socks:': ['socks', 1080],
  'socks5:': ['socks', 1080],
  'socks5h:': ['socks', 1080],
};

/** What a proxy's URL must be, for messages. */
export const PROXY_URL = 'an http, https or socks5 URL, with any password percent-encoded';

/** RFC 1929, section 2: each length is one byte. */
const MAX_SOCKS_LOGIN = 255;

/** As with curl, a proxy without a scheme is an http one. */
export function parseProxyUrl(text: string): URL | undefined {
  const full = text.includes('://') ? text.trim() : `http://${text.trim()}`;
  const url = parseUrl(full);
  // A raw `/`, `?` or `#` in a password can leave a valid URL, whose host is the user name.
  if (url && `${url.pathname}${url.search}${url.hash}`.includes('@')) return undefined;
  return url?.hostname && KINDS[url.protocol] ? url : undefined;
}

function variable(name: string): [name: string, value: string] | undefined {
  // Under CGI a request's Proxy header arrives as HTTP_PROXY (the "httpoxy" flaw).
  const names = name === 'http_proxy' && process.env.REQUEST_METHOD ? [name] : [name, name.toUpperCase()];
  const found = names.find((each) => process.env[each]?.trim());
  return found === undefined ? undefined : [found, process.env[found] as string];
}

function fromEnvironment(origin: string): string | undefined {
  const found = variable(origin.startsWith('https:') ? 'https_proxy' : 'http_proxy') ?? variable('all_proxy');
  if (!found || bypasses(variable('no_proxy')?.[1] ?? '', new URL(origin))) return undefined;
  if (parseProxyUrl(found[1])) return found[1];
  throw new StepwireError('INVALID_OPTION', `the variable ${found[0]} is not ${PROXY_URL}`);
}

/** The settings for one origin: `proxy: 'env'` is replaced with what the environment says now. */
export function settingsFor<S extends Settings<ConnectOptions>>(origin: string, settings: S): S {
  if (settings.proxy !== 'env') return settings;
  return { ...settings, proxy: settings.socketPath ? undefined : fromEnvironment(origin) };
}

/** Reads the `proxy` option, in which `'env'` has been resolved. */
export function proxyServer(option: Settings<ConnectOptions>['proxy']): ProxyServer | undefined {
  if (!option) return undefined;
  const given: ProxyOptions = typeof option === 'string' || option instanceof URL ? { url: option } : option;
  const url = parseProxyUrl(String(given.url)) as URL;
  const [kind, defaultPort] = KINDS[url.protocol] as [ProxyServer['kind'], number];
  const login = splitCredentials(url.href).login?.map((bytes) =>
    Buffer.from(bytes, 'latin1').toString(),
  ) as ProxyServer['login'];
  if (kind === 'socks' && login?.some((part) => Buffer.byteLength(part) > MAX_SOCKS_LOGIN)) {
    const message = `the user name and password of a socks5 proxy can each have at most ${MAX_SOCKS_LOGIN} bytes`;
    throw new StepwireError('INVALID_OPTION', message);
  }
  let headers = createHeaders(given.headers);
  if (login && !headers.has('proxy-authorization')) {
    headers = headers.with('proxy-authorization', `Basic ${Buffer.from(login.join(':')).toString('base64')}`);
  }
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const tunnel = kind === 'socks' || given.tunnel === true;
  return { kind, host, port: Number(url.port || defaultPort), login, headers, tls: given.tls ?? {}, tunnel };
}
