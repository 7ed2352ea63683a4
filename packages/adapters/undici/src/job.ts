import type { Exchange, HttpRequest, HttpResponse } from '@stepwire/core';
import type { UndiciOptions } from './index';

/** A request on its way through a pool. */
export interface Job {
  readonly request: HttpRequest<UndiciOptions>;
  readonly exchange: Exchange;
  resolve(response: HttpResponse): void;
  reject(error: unknown): void;
}
