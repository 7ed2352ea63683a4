import type { HttpResponse } from '@stepwire/core';
import { type ResumeRecord, recordOf } from './record';

/** The bytes that a response carries: from `start` up to, and not including, `end`. */
export interface Span {
  readonly start: number;
  readonly end: number | null;
  readonly total: number | null;
}

/** The `Content-Range` of a 206 (RFC 9110 section 14.4), if it is valid. */
export function spanOf(response: HttpResponse): Span | undefined {
  const match = /^bytes (\d{1,15})-(\d{1,15})\/(\d{1,15}|\*)$/i.exec(response.headers.get('content-range') ?? '');
  if (!match) return undefined;
  const start = Number(match[1]);
  const end = Number(match[2]) + 1;
  const total = match[3] === '*' ? null : Number(match[3]);
  return start < end && end <= (total ?? end) ? { start, end, total } : undefined;
}

/** The span of a 206 that goes on from `offset` in the recorded file. `undefined` if it may be anything else. */
export function continuation(response: HttpResponse, record: ResumeRecord, offset: number): Span | undefined {
  const span = spanOf(response);
  if (!span || response.decompressed) return undefined;
  const { resource, encoding } = recordOf(response);
  // Some servers honour Range and ignore If-Range.
  const validator = response.headers.get(record.validator?.startsWith('"') ? 'etag' : 'last-modified');
  const total = span.total ?? record.total;
  const same =
    resource === record.resource &&
    (encoding === null || encoding === record.encoding) &&
    (validator === null || validator === record.validator) &&
    (record.total === null || total === record.total);
  // A server may round the start down. Without a total, nothing would tell that the file is complete.
  const end = span.end ?? 0;
  const joins = span.start <= offset && end > offset && total !== null && end <= total;
  return same && joins ? { ...span, total } : undefined;
}
