import { AsyncResource } from 'node:async_hooks';
import type { Exchange, HttpRequest, HttpResponse } from '@stepwire/core';
import type { ConnectionPool, PendingRequest } from '@stepwire/lib-sockets';
import type { UndiciOptions } from './options';

/** A request that this adapter has yet to answer. */
export class Pending implements PendingRequest {
  readonly caller: AsyncResource = new AsyncResource('stepwire');
  /** Whether the request has met a dead connection, and so must get a new one. */
  fresh = false;
  /** How many times an HTTP/2 server has refused this request without reading it. */
  refusals = 0;

  constructor(
    readonly request: HttpRequest<UndiciOptions>,
    readonly exchange: Exchange,
    readonly resolve: (response: HttpResponse) => void,
    readonly reject: (error: unknown) => void,
  ) {}
}

export type Pool = ConnectionPool<Pending>;

/** What a connection needs of the adapter. */
export interface Router {
  /**
   * Sends a request that a connection could not carry. It looks the pool up again, since an empty pool may have been
   * dropped.
   */
  submit(pending: Pending): void;
  /** The origin has asked for HTTP/1.1 in place of HTTP/2. */
  requireHttp1(origin: string): void;
}
