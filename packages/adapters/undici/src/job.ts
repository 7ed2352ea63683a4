import type { Exchange, HttpRequest, HttpResponse } from '@stepwire/core';
import type { Dialer } from '@stepwire/lib-dial';
import type { UndiciOptions } from './index';

/** A request on its way through a pool. */
export interface Job {
  readonly request: HttpRequest<UndiciOptions>;
  readonly exchange: Exchange;
  /** How often an HTTP/2 server has turned it away unread. */
  refusals: number;
  resolve(response: HttpResponse): void;
  reject(error: unknown): void;
}

/** One connection of a pool, in either protocol. */
export interface Link {
  readonly remoteAddress: string | undefined;
  /** How many requests it carries now. */
  readonly load: number;
  /** Whether it can take one more. */
  readonly available: boolean;
  send(job: Job): void;
  destroy(): Promise<void>;
}

/** What a link needs of its pool. */
export interface LinkOwner {
  readonly origin: string;
  readonly dialer: Dialer;
  /** How long an idle link is kept, when the user has said. */
  readonly keepAlive: number | undefined;
  /** Sends again a job that the link could not carry. By then this pool may have been dropped as empty. */
  resubmit(job: Job): void;
  /** The link can take a request again. */
  release(link: Link): void;
  remove(link: Link): void;
}
