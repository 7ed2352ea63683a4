import { type HttpHeaders, type HttpResponse, StepwireError } from '@stepwire/core';

/** Whether a response can have a body (RFC 9112, section 6.3). */
export function hasBody(method: string, status: number): boolean {
  return method !== 'HEAD' && status !== 204 && status !== 304;
}

/** Whether nothing but the end of the connection marks the end of the body. */
export function runsToClose(headers: HttpHeaders): boolean {
  const codings = headers.get('transfer-encoding');
  return codings ? !/chunked$/i.test(codings) : !headers.has('content-length');
}

/**
 * Whether a truncated body is sure to be noticed. It is not when only the connection's close ends the body, because a
 * whole body and a cut one then end the same way.
 */
export function isFramed({ headers, connection }: HttpResponse): boolean {
  return connection?.protocol === 'h2' || !runsToClose(headers);
}

/** The error for a response that cannot be read although its head was parsed. */
export function unreadable(method: string, status: number, headers: HttpHeaders): StepwireError | undefined {
  // A 101 is always wrong here, because the answer to a requested upgrade does not pass through this function.
  if (status < 100 || status === 101)
    return invalidResponse(`the server answered ${status} in place of a final status`);
  const codings = headers.get('transfer-encoding');
  if (!codings || codings === 'chunked' || !hasBody(method, status)) return undefined;
  // The parsers undo only a final `chunked`. A server may use another coding only if `te` offers it (RFC 9110, section
  // 10.1.4). A body is never chunked twice (RFC 9112, section 6.1), so a second `chunked` is only a proxy repeating the
  // header.
  if (/^[\t ,]*(?:(?:identity[\t ,]*)*|(?:(?:identity|chunked)[\t ,]+)*chunked)$/i.test(codings)) return undefined;
  const message = `the body has the transfer coding "${codings.slice(0, 100)}", and only chunked can be undone`;
  return new StepwireError('DECODE', message);
}

function invalidResponse(message: string): StepwireError {
  return new StepwireError('NETWORK', message, { reason: 'HPE_INVALID' });
}

/**
 * The error for a `chunked` that is followed by a tab. Node's and undici's parsers both miss it, and would give the
 * chunks' sizes as part of the body.
 */
export function misframed(): StepwireError {
  return invalidResponse("the parser cannot tell the body's framing, as when a tab follows transfer-encoding: chunked");
}
