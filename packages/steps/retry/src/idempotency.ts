import type { HttpRequest } from '@stepwire/core';
import type { RetrySettings } from './options';

/** Whether the server will know the request's attempts for one operation, so that it is safe to repeat. */
export function isKeyed({ method }: HttpRequest, { idempotencyKey }: RetrySettings): boolean {
  return idempotencyKey === true && (method === 'POST' || method === 'PATCH');
}

/** A page on plain http has no `randomUUID`. */
function randomKey(): string {
  return crypto.randomUUID?.() ?? crypto.getRandomValues(new Uint32Array(4)).join('-');
}

/** Gives the request a key, unless the caller chose one. */
export function withKey<O extends object>(request: HttpRequest<O>): HttpRequest<O> {
  return request.headers.has('idempotency-key') ? request : request.withHeader('idempotency-key', randomKey());
}
