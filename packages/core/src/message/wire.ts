import { Hidden } from '../hidden';
import type { HttpHeaders } from '../types/content';
import type { Connection, Timings } from '../types/exchange';
import type { HttpResponse } from '../types/messages';
import { NO_HEADERS } from './headers';

/** What is learnt of an exchange while it runs. Every copy of its response sees the latest. */
export type Wire = Pick<HttpResponse, 'trailers' | 'timings' | 'connection'>;

const NO_TIMINGS: Timings = Object.freeze({});
export const NO_WIRE: Hidden<Wire> = new Hidden({ trailers: NO_HEADERS, timings: NO_TIMINGS, connection: undefined });

function span(from: number | undefined, to: number | undefined): number | undefined {
  return from === undefined || to === undefined ? undefined : to - from;
}

/** The record that an exchange keeps. It stands apart so that a response does not keep the exchange in memory. */
export class WireLog implements Wire {
  trailers: HttpHeaders = NO_HEADERS;
  connection: Connection | undefined = undefined;
  readonly startedAt: number = performance.now();
  queuedAt: number | undefined = undefined;
  connectingAt: number | undefined = undefined;
  resolvedAt: number | undefined = undefined;
  securingAt: number | undefined = undefined;
  connectedAt: number | undefined = undefined;
  answeredAt: number | undefined = undefined;
  endedAt: number | undefined = undefined;

  get timings(): Timings {
    const { connectingAt, resolvedAt, securingAt, connectedAt } = this;
    return {
      queue: span(this.queuedAt, connectingAt ?? connectedAt) ?? 0,
      dns: span(connectingAt, resolvedAt),
      connect: span(resolvedAt ?? connectingAt, securingAt ?? connectedAt),
      tls: span(securingAt, connectedAt),
      firstByte: span(this.startedAt, this.answeredAt),
      total: span(this.startedAt, this.endedAt),
    };
  }
}
