import { StepwireError } from '../errors';

const AUTHORITY = /^https?:\/\/[^/?#\\]*/i;
const LOOPBACK_WITH_PORT = /^(?:(?:[\w-]+\.)*localhost|127(?:\.\d+){3}|\[::1\]):\d+(?:[/?#]|$)/i;
/** A path and query that need no encoding. */
const PLAIN_TARGET = /^\/[\w\-.~!$&'()*+,;=:@%/[\]|]*(?:\?[!$-;=?-~]*)?$/;
const DOT_SEGMENT = /\/(?:\.|%2e){1,2}(?:[/?]|$)/i;

/** The origins that were parsed last, newest first. */
const recentOrigins: string[] = [];
const MAX_RECENT = 8;

function withScheme(url: string): string {
  const trimmed = url.trim();
  return LOOPBACK_WITH_PORT.test(trimmed) ? `http://${trimmed}` : trimmed;
}

function parseAuthority(authority: string | undefined): URL | undefined {
  // URL would drop a tab or line break silently, and so reach a host that the text does not name.
  if (!authority || /\p{Cc}/u.test(authority)) return undefined;
  try {
    return new URL(authority);
  } catch {
    // Once it is optimised, Node 20's `URL.canParse` refuses a host such as `é.example`.
    return undefined;
  }
}

/** Whether `url` is `origin` and then a path. `indexOf` is quicker than `startsWith`. */
function isUnder(url: string, origin: string): boolean {
  return url.charCodeAt(origin.length) === 47 && url.indexOf(origin) === 0;
}

/** Calls tend to go where recent ones went, and parsing is the larger part of building a URL. */
function recentOriginOf(url: string): string | undefined {
  for (const recent of recentOrigins) if (url === recent || isUnder(url, recent)) return recent;
  return undefined;
}

/** The origin of an http or https URL, or `''` when it is relative or invalid. */
export function originOf(url: string): string {
  if (url.charCodeAt(0) === 47) return '';
  const recent = recentOriginOf(url);
  if (recent) return recent;
  const origin = parseAuthority(AUTHORITY.exec(withScheme(url))?.[0])?.origin;
  if (origin === undefined) return '';
  if (!recentOrigins.includes(origin) && recentOrigins.unshift(origin) > MAX_RECENT) recentOrigins.pop();
  return origin;
}

/** Whether credentials for the origin `from` may go to `to`: the same one, or its https form on default ports. */
export function keepsTrust(from: string, to: string): boolean {
  return from === to || (from.startsWith('http:') && to === `https${from.slice(4)}` && !/:\d+$/.test(from));
}

/**
 * Gives an absolute URL in the form that is sent: canonical host, no fragment, no dot segments, and only
 * what cannot travel percent-encoded. Unlike `URL`, it leaves every other byte of the query alone.
 */
export function normalizeUrl(url: string): string {
  const origin = recentOriginOf(url);
  if (origin) {
    const target = url.slice(origin.length);
    if (PLAIN_TARGET.test(target) && !DOT_SEGMENT.test(target)) return url;
  }
  const text = withScheme(url);
  const authority = AUTHORITY.exec(text)?.[0];
  const root = parseAuthority(authority);
  if (!authority || !root) throw new StepwireError('INVALID_URL', whyInvalid(text));

  const [, path = '', query = ''] = /^([^?#]*)(\?[^#]*)?/.exec(text.slice(authority.length)) ?? [];
  const { pathname } = new URL(`http://host${encodeUnsafe(path)}`);
  return `${root.href.slice(0, -1)}${pathname}${encodeUnsafe(query)}`;
}

function encodeUnsafe(text: string): string {
  return text.replace(/[^!-~]+|["<>]/g, (run) => encodeURIComponent(run.replace(/\p{Cs}/gu, '\uFFFD')));
}

function whyInvalid(url: string): string {
  if (AUTHORITY.test(url)) return 'the URL has no valid host and port';
  const host = /^(?:(?:[\w.-]+|\[[\da-f:]+\]):\d+|[\w-]+(?:\.[\w-]+)+|localhost)(?=[/?#]|$)/i.exec(url)?.[0];
  if (host) return `the URL has no scheme; begin it with https://${host} or http://${host}, or set baseUrl`;
  const scheme = /^[a-z][\w+.-]*:/i.exec(url)?.[0];
  if (scheme) return 'the URL must begin with http:// or https://';
  return 'the URL is not absolute; begin it with http:// or https://, or set baseUrl';
}
