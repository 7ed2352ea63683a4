import type { HttpRequest } from '@stepwire/core';
import type { PoolOptions } from '@stepwire/lib-net-options';
import { isPinned } from './expiry';

/** A body this small goes out in one write with its headers, before any answer to it can come. */
const SURE_TO_FIT = 8 * 1024;

/** Whether the server can answer while some of the body is still on its way. */
export function hasLongBody({ body }: HttpRequest): boolean {
  return !!body && (body.bytes?.length ?? Number.POSITIVE_INFINITY) > SURE_TO_FIT;
}

/**
 * Whether an HTTP/1.1 connection is unfit for another request after this answer. A server that refuses a request
 * often leaves its body unread, and then hangs up without having said so. What goes next is often that same body,
 * which could not be sent a third time.
 */
export function spoilsConnection(request: HttpRequest, status: number, limits: PoolOptions): boolean {
  if (status < 300 || !request.body || request.body.length === 0 || isPinned(limits)) return false;
  return status === 401 || status === 407 || hasLongBody(request);
}

/** Whether the body, if there is one, can still be sent from its start. */
export function hasWholeBody({ body }: HttpRequest): boolean {
  return !body || body.replayable || !body.used;
}

/**
 * Whether a request may go again when its reused connection died before a byte of the answer came. Most likely
 * the server had closed it already, but the request may have arrived, so only a safe method may (RFC 9112, 9.3.1).
 */
export function survivesDeadConnection(request: HttpRequest): boolean {
  const { method } = request;
  return (method === 'GET' || method === 'HEAD' || method === 'OPTIONS') && request.repeatable;
}

/** Whether the error says that the connection is gone, and not that the request or the answer was at fault. */
export function isConnectionLost({ reason }: { readonly reason?: unknown }): boolean {
  return reason === 'ECONNRESET' || reason === 'EPIPE' || reason === 'ECONNABORTED' || reason === 'ETIMEDOUT';
}
