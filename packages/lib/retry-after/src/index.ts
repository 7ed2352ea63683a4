import type { HttpHeaders } from '@stepwire/core';

/** The three forms of RFC 9110, section 5.6.7. `Date.parse` alone would take `1.5` for a day in 2001. */
const HTTP_DATE = /^[a-z]{3,9},? [\w -]+ \d\d:\d\d:\d\d (?:GMT|UTC|[+-]\d{4}|(\d{4}))$/i;

function parseDate(text: string | null): number {
  const match = HTTP_DATE.exec(text ?? '');
  return match ? Date.parse(match[1] ? `${text} GMT` : match[0]) : Number.NaN;
}

/** The wait that `Retry-After` asks for, in milliseconds, or `undefined` when it is absent or makes no sense. */
export function retryAfter(headers: HttpHeaders): number | undefined {
  const value = headers.getAll('retry-after')[0]?.trim();
  if (value === undefined) return undefined;
  if (/^\d+(?:\.\d+)?$/.test(value)) return Number(value) * 1000;
  // A date is on the server's clock.
  const wait = parseDate(value) - (parseDate(headers.get('date')) || Date.now());
  return Number.isNaN(wait) ? undefined : Math.max(0, wait);
}
