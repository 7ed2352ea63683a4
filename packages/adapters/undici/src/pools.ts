import type { Exchange, HttpRequest, HttpResponse, PoolStats } from '@stepwire/core';
import { connectOptions, refuseBeside, type Settings, settingsFor, settingsKey } from '@stepwire/lib-connect';
import { Dialer, uncheckable } from '@stepwire/lib-dial';
import { ControllerHandler, type Course, dispatchOptions } from './handler';
import type { UndiciOptions } from './index';
import type { Job } from './job';
import { Pool } from './pool';

const SETTINGS = [...Object.keys(connectOptions), 'http2'] as (keyof UndiciOptions)[];

/** Past this many sets of settings, the oldest gives up its idle connections. */
const MAX_SETTINGS = 64;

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

/** One pool for each origin and set of settings. A pool goes when its last connection does. */
export class Pools {
  private readonly bySettings = new Map<string, Map<string, Pool>>();
  private readonly keyOf = settingsKey<Settings<UndiciOptions>>(SETTINGS);

  send(request: HttpRequest<UndiciOptions>, exchange: Exchange): Promise<HttpResponse> {
    return new Promise((resolve, reject) => {
      if (exchange.cancelled) return;
      const job: Job = { request, exchange, refusals: 0, resolve, reject };
      const { dispatcher } = request.options;
      if (dispatcher) sendThrough(dispatcher, job);
      else this.poolFor(job).submit(job);
    });
  }

  stats(): PoolStats[] {
    return this.all().map((pool) => pool.stats());
  }

  async close(): Promise<void> {
    await Promise.all(this.all().map((pool) => pool.close()));
  }

  private all(): Pool[] {
    return [...this.bySettings.values()].flatMap((pools) => [...pools.values()]);
  }

  private poolFor({ request: { origin, options }, exchange }: Job): Pool {
    const upgrades = exchange.upgrade !== undefined;
    const settings = settingsFor(origin, options);
    const key = upgrades ? `upgrade ${this.keyOf(settings)}` : this.keyOf(settings);
    const existing = this.bySettings.get(key)?.get(origin);
    (existing?.dialer ?? new Dialer(origin, settings)).refuseUncheckable(exchange);
    if (existing) return existing;

    const pools = this.bySettings.get(key) ?? new Map<string, Pool>();
    const pool = new Pool(
      origin,
      new Dialer(origin, settings, upgrades),
      settings.pool ?? {},
      !!settings.http2 && !upgrades,
      () => {
        if (pools.get(origin) === pool) pools.delete(origin);
        if (pools.size === 0 && this.bySettings.get(key) === pools) this.bySettings.delete(key);
      },
    );
    this.bySettings.set(key, pools.set(origin, pool));
    for (const oldest of [...this.bySettings.values()].slice(0, -MAX_SETTINGS)) {
      for (const each of oldest.values()) each.dropIdle();
    }
    return pool;
  }
}
