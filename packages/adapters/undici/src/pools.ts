import type { TLSSocket } from 'node:tls';
import type { Exchange, HttpRequest, HttpResponse } from '@stepwire/core';
import { connectOptions, refuseBeside, type Settings } from '@stepwire/lib-connect';
import { type Connector, PoolRegistry } from '@stepwire/lib-dial';
import { sendThrough } from './dispatcher';
import { Http1Connection } from './http1-connection';
import type { UndiciOptions } from './options';
import type { Pending, Router } from './pending';

const SETTINGS = [...Object.keys(connectOptions), 'http2'] as (keyof UndiciOptions)[];
const MAX_HTTP1_ORIGINS = 1000;

/** Sends each request through the pool for its origin and settings, or through the user's own. */
export class Pools extends PoolRegistry<UndiciOptions, Pending> implements Router {
  /** The origins that are no longer offered HTTP/2, the oldest first. */
  private readonly http1Origins = new Set<string>();

  constructor() {
    super(SETTINGS);
  }

  send(request: HttpRequest<UndiciOptions>, exchange: Exchange): Promise<HttpResponse> {
    return new Promise((resolve, reject) => {
      if (exchange.cancelled) return;
      const pending: Pending = { request, exchange, fresh: false, refusals: 0, resolve, reject };
      const { dispatcher } = request.options;
      if (!dispatcher) return this.submit(pending);
      refuseBeside('dispatcher', request.options, SETTINGS);
      sendThrough(dispatcher, pending);
    });
  }

  submit(pending: Pending): void {
    try {
      this.poolFor(pending.request, pending.exchange).submit(pending);
    } catch (error) {
      pending.reject(error);
    }
  }

  requireHttp1(origin: string): void {
    const origins = this.http1Origins.add(origin);
    if (origins.size > MAX_HTTP1_ORIGINS) origins.delete(origins.values().next().value as string);
  }

  protected connector(origin: string, { http2 }: Settings<UndiciOptions>, upgrades: boolean): Connector<Pending> {
    const only = http2 === 'only' && !upgrades;
    const offers = (): boolean => !!http2 && !upgrades && origin.startsWith('https:') && !this.http1Origins.has(origin);
    return {
      multiplexes: only || offers(),
      connect: async (pool, { request, exchange }) => {
        const protocols = only ? ['h2'] : offers() ? ['h2', 'http/1.1'] : ['http/1.1'];
        const socket = await pool.dialer.dial(request, exchange, protocols);
        if (!only && (socket as TLSSocket).alpnProtocol !== 'h2') return new Http1Connection(pool, this, socket);
        return (await import('./http2-connection')).Http2Connection.open(pool, this, socket, exchange);
      },
    };
  }
}
