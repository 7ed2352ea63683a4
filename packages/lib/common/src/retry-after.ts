import type { HttpHeaders } from '@stepwire/core';
import { parseHttpDate } from './http-date';

/** The wait that `Retry-After` asks for, in milliseconds, or `undefined` when it is absent or makes no sense. */
export function retryAfter(headers: HttpHeaders): number | undefined {
  const value = headers.getAll('retry-after')[0]?.trim();
  if (value === undefined) return undefined;
  if (/^\d+(?:\.\d+)?$/.test(value)) return Number(value) * 1000;
  // The date is on the server's clock, so it is measured from the response's `Date` where there is one.
  const date = parseHttpDate(value);
  return date === undefined ? undefined : Math.max(0, date - (parseHttpDate(headers.get('date')) ?? Date.now()));
}
