import { type HttpHeaders, StepwireError } from '@stepwire/core';

/** RFC 9112, section 6.3. */
export function hasBody(method: string, status: number): boolean {
  return method !== 'HEAD' && status !== 204 && status !== 304;
}

/** Whether nothing but the end of the connection marks the end of the body. */
export function runsToClose(headers: HttpHeaders): boolean {
  const codings = headers.get('transfer-encoding');
  return codings ? !/chunked$/i.test(codings) : !headers.has('content-length');
}

/**
 * The error for a body with a transfer coding that the parsers leave in place: any but one last `chunked`.
 * A server may use such a coding only if `te` offers it (RFC 9110, section 10.1.4).
 */
export function transferCodingError(method: string, status: number, headers: HttpHeaders): StepwireError | undefined {
  const codings = headers.get('transfer-encoding');
  if (!codings || codings === 'chunked' || !hasBody(method, status)) return undefined;
  if (/^[\t ,]*(?:identity[\t ,]*)*(?:chunked)?$/i.test(codings)) return undefined;
  const message = `the body has the transfer coding "${codings.slice(0, 100)}", and only chunked can be undone`;
  return new StepwireError('DECODE', message);
}
