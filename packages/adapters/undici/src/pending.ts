import type { HttpRequest, HttpResponse } from '@stepwire/core';
import type { ConnectionPool, PendingRequest } from '@stepwire/lib-sockets';
import type { UndiciOptions } from './options';

/** A request that this adapter has yet to answer. */
export interface Pending extends PendingRequest {
  readonly request: HttpRequest<UndiciOptions>;
  /** How often an HTTP/2 server has turned it away unread. */
  refusals: number;
  resolve(response: HttpResponse): void;
}

export type Pool = ConnectionPool<Pending>;

/** What a connection needs of the adapter. */
export interface Router {
  /** Sends a request that a connection could not carry. By then that one's pool may have been dropped as empty. */
  submit(pending: Pending): void;
  /** The origin has asked for HTTP/1.1 in place of HTTP/2. */
  requireHttp1(origin: string): void;
}
