import type { HttpResponse } from '@stepwire/core';
import { type ResumeRecord, recordOf } from './record';

/** The bytes that a response carries: from `start` up to, and not including, `end`. */
export interface Span {
  readonly start: number;
  readonly end: number | null;
  readonly total: number | null;
}

/** The `Content-Range` of a 206 (RFC 9110 section 14.4), if it is valid. */
function spanOf(response: HttpResponse): Span | undefined {
  const match = /^bytes (\d{1,15})-(\d{1,15})\/(\d{1,15}|\*)$/i.exec(response.headers.get('content-range') ?? '');
  if (!match) return undefined;
  const start = Number(match[1]);
  const end = Number(match[2]) + 1;
  const total = match[3] === '*' ? null : Number(match[3]);
  return start < end && end <= (total ?? end) ? { start, end, total } : undefined;
}

/** The span of a response that begins at the file's first byte, or `undefined` for any other response. */
export function beginning(response: HttpResponse, fresh: ResumeRecord): Span | undefined {
  if (!response.ok) return undefined;
  if (response.status !== 206) return { start: 0, end: fresh.total, total: fresh.total };
  const span = spanOf(response);
  if (span?.start !== 0 || span.total === null) return undefined;
  if (!response.decompressed) return span;
  // The range counts compressed bytes, and so says nothing of the file's size.
  return span.end === span.total ? { start: 0, end: null, total: null } : undefined;
}

/**
 * The span of a 206 that continues the file from `offset`. `undefined` if it does not, or if the size or the encoding
 * differs from the record's.
 */
export function continuation(response: HttpResponse, record: ResumeRecord, offset: number): Span | undefined {
  const span = spanOf(response);
  if (!span || response.decompressed) return undefined;
  const { encoding } = recordOf(response);
  const total = span.total ?? record.total;
  // After If-Range, a 206 may leave out Content-Encoding (RFC 9110 section 15.3.7).
  const alike =
    (encoding === record.encoding || (encoding === null && record.validator !== null)) &&
    (record.total === null || total === record.total);
  // A server may start before `offset`. The total is required, since nothing else would tell that the file is complete.
  const end = span.end ?? 0;
  const joins = span.start <= offset && end > offset && total !== null && end <= total;
  return alike && joins ? { ...span, total } : undefined;
}

/**
 * Whether a 206 is of the recorded version of the file. This is checked because some servers honour Range and ignore
 * If-Range.
 */
export function isVouched(response: HttpResponse, record: ResumeRecord): boolean {
  if (record.validator === null || recordOf(response).resource !== record.resource) return false;
  const validator = response.headers.get(record.validator.startsWith('"') ? 'etag' : 'last-modified');
  return validator === null || validator === record.validator;
}

/**
 * Whether a 200 in answer to If-Range may still be the recorded file, from a server that has another validator for it.
 */
export function mayBeSameFile(response: HttpResponse, record: ResumeRecord): boolean {
  if (response.status !== 200 || record.validator === null) return false;
  const { validator, total, encoding } = recordOf(response);
  return validator !== record.validator && total === record.total && encoding === record.encoding;
}
