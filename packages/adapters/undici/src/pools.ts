import type { Exchange, HttpRequest, HttpResponse } from '@stepwire/core';
import { connectOptions, refuseBeside } from '@stepwire/lib-connect';
import { Dialer, PoolRegistry, uncheckable } from '@stepwire/lib-dial';
import { ControllerHandler, type Course, dispatchOptions } from './handler';
import type { UndiciOptions } from './index';
import type { Job } from './job';
import { Pool } from './pool';

const SETTINGS = [...Object.keys(connectOptions), 'http2'] as (keyof UndiciOptions)[];

/** Someone else's pool, of which nothing is known. */
const FOREIGN: Course = { connection: undefined, completed(): void {}, upgraded(): void {}, failed: () => false };

function sendThrough(dispatcher: UndiciOptions['dispatcher'], job: Job): void {
  const { request, exchange } = job;
  refuseBeside('dispatcher', request.options, SETTINGS);
  if (exchange.checkAddress) throw uncheckable('dispatcher');
  exchange.queued();
  const options = { ...dispatchOptions(job, new Dialer(request.origin, {})), headersTimeout: 0, bodyTimeout: 0 };
  dispatcher.dispatch(options as never, new ControllerHandler(job, FOREIGN) as never);
}

/** Sends each request through the pool for its origin and settings, or through the user's own. */
export class Pools extends PoolRegistry<UndiciOptions, Pool> {
  constructor() {
    super(
      SETTINGS,
      ({ origin, dialer, settings, upgrades, onEmpty }) =>
        new Pool(origin, dialer, settings.pool ?? {}, !!settings.http2 && !upgrades, onEmpty, (job) =>
          this.submit(job),
        ),
    );
  }

  send(request: HttpRequest<UndiciOptions>, exchange: Exchange): Promise<HttpResponse> {
    return new Promise((resolve, reject) => {
      if (exchange.cancelled) return;
      const job: Job = { request, exchange, refusals: 0, resolve, reject };
      const { dispatcher } = request.options;
      if (dispatcher) sendThrough(dispatcher, job);
      else this.submit(job);
    });
  }

  private submit(job: Job): void {
    try {
      this.poolFor(job.request, job.exchange).submit(job);
    } catch (error) {
      job.reject(error);
    }
  }
}
