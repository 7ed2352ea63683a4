import { StepwireError } from '@stepwire/core';
import { Cookie, type SerializedCookie } from 'tough-cookie';

const FORMAT = 'stepwire-cookies';
const VERSION = 1;

/** How every file in this format begins. */
export const JSON_START: string = `{\n  "format": "${FORMAT}"`;

function broken(path: string, why: string): StepwireError {
  return new StepwireError('COOKIE_FILE', `the cookie file ${path} ${why}; delete it to start with an empty jar`);
}

/** The text of a file in stepwire's own format. */
export function formatJson(cookies: readonly SerializedCookie[]): string {
  return `${JSON.stringify({ format: FORMAT, version: VERSION, cookies }, null, 2)}\n`;
}

/** The cookies in what `formatJson` wrote. */
export function parseJson(text: string, path: string): Cookie[] {
  let saved: { format?: unknown; version?: unknown; cookies?: unknown } | null;
  try {
    saved = JSON.parse(text);
  } catch {
    // The parser's error is not passed on as the cause, because its message quotes the file and could reveal a cookie.
    throw broken(path, 'is not valid JSON');
  }
  if (saved?.format !== FORMAT) throw new StepwireError('COOKIE_FILE', `${path} is not a cookie file from saveJar`);
  if (saved.version !== VERSION) throw broken(path, `is not in format version ${VERSION}, which this stepwire reads`);
  if (!Array.isArray(saved.cookies)) throw broken(path, 'has no list of cookies');
  return saved.cookies.map((entry: unknown, index) => {
    const cookie = typeof entry === 'object' ? Cookie.fromJSON(entry) : undefined;
    if (!cookie?.domain || !cookie.path || !(cookie.key || cookie.value) || Number.isNaN(cookie.expiryTime())) {
      throw broken(path, `has a broken cookie (number ${index + 1})`);
    }
    return cookie;
  });
}
