import { isSecretName, sensitiveNamesOf } from './secrets';

const HIDDEN = '[redacted]';
const MAX_URL_LENGTH = 300;
/** A name in a query, a fragment or a path's parameters. It may also stand inside another's value, as a nested URL does. */
const PAIR_START = /[?&#;]([^=?&#;]*)=/g;

const URL_HEADERS: readonly string[] = ['location', 'content-location', 'referer', 'link', 'refresh'];

/** A URL that is safe to log: without its password or any query value with a secret's name. It need not be valid. */
export function redactUrl(url: string): string {
  return hideValues(
    url
      // A password with a raw `/`, `?` or `#` makes the URL invalid, and is printed for just that reason.
      .replace(/^(\s*(?:[a-z][\w+.-]*:\/\/)?[^:/?#@[]*):(?!\/\/|\d+[/?#]).*@/is, `$1:${HIDDEN}@`)
      .replace(/^(\s*[a-z][\w+.-]*:\/\/)(?:([^:/?#]*:)[^/?#]*|[^/?#]*)@/i, `$1$2${HIDDEN}@`),
  );
}

let lastUrl = '';
let lastHadSecret = false;

/** Whether a URL has anything to hide. All messages of a call ask about the same one. */
export function hasSecret(url: string): boolean {
  if (url !== lastUrl) [lastUrl, lastHadSecret] = [url, /[=@]/.test(url) && redactUrl(url) !== url];
  return lastHadSecret;
}

function unescaped(name: string): string {
  return name.replace(/%([\da-f]{2})/gi, (_escape, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
}

function hideValues(url: string): string {
  let shown = '';
  let position = 0;
  for (const { 0: start, 1: name = '', index } of url.matchAll(PAIR_START)) {
    if (index < position || !isSecretName(unescaped(name))) continue;
    const valueAt = index + start.length;
    shown += url.slice(position, valueAt) + HIDDEN;
    position = valueAt + url.slice(valueAt).search(/[&#]|$/);
  }
  return shown + url.slice(position);
}

export function shortUrl(url: string): string {
  const safe = redactUrl(url).replace(/\p{Cc}/gu, encodeURIComponent);
  return safe.length > MAX_URL_LENGTH ? `${safe.slice(0, MAX_URL_LENGTH)}…` : safe;
}

/** Headers that are safe to log. It hides each with a secret's name, in `sensitive`, or in their request's `sensitiveHeaders`. */
export function redactHeaders(
  headers: Iterable<readonly [string, string]>,
  sensitive: readonly string[] = [],
): Record<string, string> {
  const shown = new Map<string, string>();
  const listed = [...sensitive, ...(sensitiveNamesOf(headers) ?? [])];
  for (const [name, value] of headers) {
    const secret = isSecretName(name, listed);
    const safe = URL_HEADERS.includes(name.toLowerCase()) ? redactUrl(value) : value;
    shown.set(name, secret ? HIDDEN : shown.has(name) ? `${shown.get(name)}, ${safe}` : safe);
  }
  return Object.fromEntries(shown);
}
