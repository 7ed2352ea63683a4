import type { HeaderValue, HttpHeaders } from '@stepwire/core';
import { isRecord } from '@stepwire/lib-fields';
import { misbehaved, type Run } from './run';

/**
 * Passes `headers` to a callback as a plain object. A field that the callback leaves alone keeps its spelling and its
 * repeated values.
 */
export async function processHeaders(
  run: Run,
  name: 'processRequestHeaders' | 'processResponseHeaders',
  headers: HttpHeaders,
): Promise<HttpHeaders> {
  if (!run.has(name)) return headers;
  const shown = new Map([...headers].map(([field]) => [field, headers.get(field)]));
  const value = await run.process(name, Object.fromEntries(shown));
  if (!isRecord(value)) {
    throw misbehaved(name, 'give a plain object of headers as its value');
  }
  const given = Object.entries(value as Record<string, HeaderValue>);
  const kept = new Set(given.map(([field]) => field.toLowerCase()));
  let result = headers;
  for (const field of shown.keys()) if (!kept.has(field)) result = result.with(field, undefined);
  for (const [field, text] of given) if (text !== shown.get(field)) result = result.with(field, text);
  return result;
}
