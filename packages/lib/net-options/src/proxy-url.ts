import { parseUrl } from '@stepwire/lib-common';

export type ProxyKind = 'http' | 'https' | 'socks';

/** The kind and the default port of each scheme. */
export const KINDS: Readonly<Record<string, [ProxyKind, number]>> = {
  'http:': ['http', 80],
  'https:': ['https', 443],
  'socks:': ['socks', 1080],
  'socks5:': ['socks', 1080],
  'socks5h:': ['socks', 1080],
};

/** What a proxy's URL must be, for messages. */
export const PROXY_URL = 'an http, https or socks5 URL, with any password percent-encoded';

/** Parses a proxy's URL, or gives `undefined` if it is invalid. As in curl, a URL without a scheme means http. */
export function parseProxyUrl(text: string): URL | undefined {
  const full = text.includes('://') ? text.trim() : `http://${text.trim()}`;
  const url = parseUrl(full);
  // An unencoded `/`, `?` or `#` in a password can still parse, with the user name taken for the host. Refuse that.
  if (url && `${url.pathname}${url.search}${url.hash}`.includes('@')) return undefined;
  return url?.hostname && KINDS[url.protocol] ? url : undefined;
}
