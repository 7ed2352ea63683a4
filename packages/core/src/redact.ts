const HIDDEN = '[redacted]';
const MAX_URL_LENGTH = 300;
const SECRET_NAME = /token|key|secret|pass|pwd|sig|auth|credential|session|jwt|assertion|^(?:code|sid|otp)$/i;
/** A name in a query, a fragment or a path's parameters. It may also stand inside another's value, as a nested URL does. */
const PAIR_START = /[?&#;]([^=?&#;]*)=/g;

export const SENSITIVE_HEADERS: readonly string[] = [
  'authorization',
  'proxy-authorization',
  'cookie',
  'x-api-key',
  'api-key',
  'x-auth-token',
];
const URL_HEADERS: readonly string[] = ['location', 'content-location', 'referer', 'link'];

/** A URL that is safe to log: without its password or any token-like query value. It need not be valid. */
export function redactUrl(url: string): string {
  return hideValues(
    url
      // A password with a raw `/`, `?` or `#` makes the URL invalid, and is printed for just that reason.
      .replace(/^(\s*(?:[a-z][\w+.-]*:\/\/)?[^:/?#@[]*):(?!\/\/|\d+[/?#]).*@/is, `$1:${HIDDEN}@`)
      .replace(/^(\s*[a-z][\w+.-]*:\/\/)(?:([^:/?#]*:)[^/?#]*|[^/?#]*)@/i, `$1$2${HIDDEN}@`),
  );
}

function hideValues(url: string): string {
  let shown = '';
  let position = 0;
  for (const { 0: start, 1: name = '', index } of url.matchAll(PAIR_START)) {
    if (index < position || !SECRET_NAME.test(name)) continue;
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

/** Headers that are safe to log. It hides the sensitive ones, those in `sensitive`, and any with a token-like name. */
export function redactHeaders(
  headers: Iterable<readonly [string, string]>,
  sensitive: readonly string[] = [],
): Record<string, string> {
  const shown = new Map<string, string>();
  for (const [name, value] of headers) {
    const secret =
      /cookie|token|secret|password|api-?key|authorization/.test(name) ||
      sensitive.some((other) => other.toLowerCase() === name);
    const safe = URL_HEADERS.includes(name) ? redactUrl(value) : value;
    shown.set(name, secret ? HIDDEN : shown.has(name) ? `${shown.get(name)}, ${safe}` : safe);
  }
  return Object.fromEntries(shown);
}
