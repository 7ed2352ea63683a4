/**
 * Matches the three forms of RFC 9110, section 5.6.7, and the variations that servers send: a day of one digit, a
 * month's full name, and `UTC` or an offset in place of `GMT`.
 */
const DATE =
  /^(?:[a-z]{3,9},? +)?(?:(\d\d?)[ -]([a-z]{3,9})[ -](\d{4}|\d\d) (\S+) (GMT|UTC|[+-]\d{4})|([a-z]{3}) +(\d\d?) (\S+) (\d{4}))$/i;

/** Reads an HTTP date. `Date.parse` alone would take `1.5` for a day in 2001, and the asctime form for local time. */
export function parseHttpDate(text: string | null): number | undefined {
  const match = DATE.exec(text ?? '');
  if (!match) return undefined;
  const [, day = match[7], month = match[6], digits = match[9], time = match[8], zone = 'GMT'] = match;
  let year = Number(digits);
  // A year of two digits is never more than 50 years ahead.
  if (digits?.length === 2) year += year + 2000 > new Date().getUTCFullYear() + 50 ? 1900 : 2000;
  const date = Date.parse(`${day} ${month} ${year} ${time} ${zone}`);
  return Number.isNaN(date) ? undefined : date;
}
