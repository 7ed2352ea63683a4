import { createHeaders, type HttpHeaders, StepwireError } from '@stepwire/core';
import { splitCredentials } from '@stepwire/lib-common';
import { bypasses } from './no-proxy';
import type { ConnectOptions, ProxyOptions, Settings } from './options';
import { KINDS, PROXY_URL, type ProxyKind, parseProxyUrl } from './proxy-url';
import type { TlsOptions } from './tls-options';

/** The proxy that one exchange goes through. */
export interface ProxyServer {
  readonly kind: ProxyKind;
  readonly host: string;
  readonly port: number;
  readonly login: readonly [user: string, password: string] | undefined;
  /** For an http or https proxy, with `proxy-authorization` if there is a login. */
  readonly headers: HttpHeaders;
  readonly tls: TlsOptions;
  /** Whether even a plain http request goes through a tunnel. */
  readonly tunnel: boolean;
}

/** SOCKS5 gives the length of the user name and of the password one byte each (RFC 1929, section 2). */
const MAX_SOCKS_LOGIN = 255;

function variable(name: string): [name: string, value: string] | undefined {
  // Under CGI, ignore HTTP_PROXY: an incoming request's Proxy header sets it (the "httpoxy" flaw).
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
  const [kind, defaultPort] = KINDS[url.protocol] as [ProxyKind, number];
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
