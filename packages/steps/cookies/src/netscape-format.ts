import { isIPv6 } from 'node:net';
import { StepwireError } from '@stepwire/core';
import { Cookie, canonicalDomain } from 'tough-cookie';
import { LAST_DATE } from './limits';
import { isPublicSuffix } from './store';

// The text here has one character for each byte, as headers do, so that a value is sent as the file has it.

const TITLE = '# Netscape HTTP Cookie File';
const HTTP_ONLY = '#HttpOnly_';
/**
 * The latest expiry, at the end of the year 9999. Some exporters count in smaller units than seconds, and exceed it.
 */
const MAX_SECONDS = 253_402_300_799;

/**
 * Matches a cookie's line: domain, subdomains, path, secure, expiry, name and value. The path is optional, as in curl,
 * and so is the last tab, which an editor may trim.
 */
const WITH_TABS = /^([^\t ]+)\t(TRUE|FALSE)\t(?:([^\t]*)\t)?(TRUE|FALSE)\t(-?\d+(?:\.\d+)?)?\t([^\t]*)(?:\t(.*))?$/is;
/** Matches a cookie's line after an editor or a clipboard has turned its tabs into spaces. */
const WITH_SPACES =
  /^([^\t ]+)[\t ]+(TRUE|FALSE)[\t ]+(?:(\/[^\t ]*)[\t ]+)?(TRUE|FALSE)[\t ]+(?:(-?\d+(?:\.\d+)?)[\t ]+)?([^\t ]+)(?:[\t ]+(.*))?$/is;

/** Splits the text into lines. Any line may begin with a byte-order mark, which is left where two files were joined. */
function linesOf(text: string): string[] {
  return text.split(/\r?\r?\n|\r/).map((line) => line.replace(/^(?:\xef\xbb\xbf)?[\t ]*/, ''));
}

function isComment(line: string): boolean {
  return line === '' || (line.startsWith('#') && !line.startsWith(HTTP_ONLY));
}

/** `trimEnd` is not used, because it would also remove the byte 0xA0, which can be part of a UTF-8 character. */
function withoutTrailingSpace(value: string): string {
  let end = value.length;
  while (value.charCodeAt(end - 1) <= 32) end--;
  return value.slice(0, end);
}

/** The host in a line's first field. wget writes a port after it, which is dropped because a jar ignores ports. */
function hostOf(field: string): string | undefined {
  const name = Buffer.from(field, 'latin1').toString().replace(/^\./, '');
  const host = isIPv6(name) ? name : name.replace(/:\d+$/, '');
  return host.startsWith('.') ? undefined : canonicalDomain(host);
}

function parseLine(line: string): Cookie | undefined {
  const httpOnly = line.startsWith(HTTP_ONLY);
  const fields = httpOnly ? line.slice(HTTP_ONLY.length) : line;
  const [, host = '', subdomains, path, secure, expiry, key = '', value = ''] =
    WITH_TABS.exec(fields) ?? WITH_SPACES.exec(fields) ?? [];
  const domain = hostOf(host);
  if (!domain) return undefined;
  const seconds = Math.min(Number(expiry ?? 0), MAX_SECONDS);
  // Some browser extensions write FALSE beside a leading dot, although the browser sends that cookie to subdomains.
  const isWide = subdomains?.toUpperCase() === 'TRUE' || host.startsWith('.');
  return new Cookie({
    key: withoutTrailingSpace(key),
    value: withoutTrailingSpace(value),
    domain,
    path: path?.startsWith('/') ? path : '/',
    hostOnly: !isWide || isPublicSuffix(domain),
    secure: secure?.toUpperCase() === 'TRUE',
    httpOnly,
    expires: seconds > 0 ? new Date(seconds * 1000) : 'Infinity',
  });
}

/** Whether the text has a cookie in this format, or nothing but comments. */
export function isNetscape(text: string): boolean {
  const lines = linesOf(text);
  const hasTitle = lines.some((line) => /^#.*HTTP Cookie File/i.test(line));
  return hasTitle || lines.every(isComment) || lines.some((line) => !isComment(line) && parseLine(line));
}

/** Parses a cookies.txt. An error gives the line's number and none of its text, which may be secret. */
export function parseNetscape(text: string, path: string): Cookie[] {
  return linesOf(text).flatMap((line, index) => {
    if (isComment(line)) return [];
    const cookie = parseLine(line);
    if (cookie) return cookie.key || cookie.value ? [cookie] : [];
    throw new StepwireError('COOKIE_FILE', `line ${index + 1} of the cookie file ${path} is not a cookie or a comment`);
  });
}

function formatLine(cookie: Cookie): string[] {
  const { domain, hostOnly, httpOnly, path, secure, key, value } = cookie;
  const flag = (on: boolean): string => (on ? 'TRUE' : 'FALSE');
  const expiry = cookie.expiryTime() ?? Number.POSITIVE_INFINITY;
  const seconds = expiry === Number.POSITIVE_INFINITY ? 0 : Math.max(Math.ceil(Math.min(expiry, LAST_DATE) / 1000), 1);
  const host = `${httpOnly ? HTTP_ONLY : ''}${hostOnly ? '' : '.'}${domain}`;
  const fields = [host, flag(!hostOnly), path ?? '/', flag(secure), String(seconds), key, value];
  // The format has no escapes, so a cookie with a tab or a line break is left out: it would be read as another cookie.
  return domain && fields.every((field) => /^[ -~\x80-\xff]*$/.test(field)) ? [fields.join('\t')] : [];
}

/** The text of a cookies.txt, as curl writes it. */
export function formatNetscape(cookies: readonly Cookie[]): string {
  return `${[TITLE, '', ...cookies.flatMap(formatLine)].join('\n')}\n`;
}
