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
 * Whether an HTTP/1.1 connection is unfit for another request after this answer. A server that refuses a request often
 * leaves its body unread, and then closes without warning. The next request often resends that same body, and if it met
 * the closed connection, the body could not be sent a third time.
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
 * Whether a request may be resent when its reused connection died before any byte of the answer came. Most likely the
 * server had already closed the connection, but the request may have arrived, so only a safe method is resent (RFC
 * 9112, section 9.3.1).
 */
export function survivesDeadConnection(request: HttpRequest): boolean {
  const { method } = request;
  return (method === 'GET' || method === 'HEAD' || method === 'OPTIONS') && request.repeatable;
}

/** Whether the error says that the connection is gone, and not that the request or the answer was at fault. */
export function isConnectionLost({ reason }: { readonly reason?: unknown }): boolean {
  return reason === 'ECONNRESET' || reason === 'EPIPE' || reason === 'ECONNABORTED' || reason === 'ETIMEDOUT';
}
