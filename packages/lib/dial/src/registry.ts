import type { Exchange, HttpRequest, PoolStats } from '@stepwire/core';
import { type ConnectOptions, type Settings, settingsFor, settingsKey } from '@stepwire/lib-connect';
import { Dialer } from './dialer';

/** Past this many sets of settings, the oldest gives up its idle connections. */
const MAX_SETTINGS = 64;

/** The connections to one origin, with one set of settings. */
export interface OriginPool {
  readonly dialer: Dialer;
  stats(): PoolStats;
  dropIdle(): void;
  close(): Promise<unknown>;
}

/** What a new pool is made from. It calls `onEmpty` when it has no connection and nobody waiting. */
export interface PoolPlan<O> {
  readonly origin: string;
  readonly dialer: Dialer;
  readonly settings: Settings<O>;
  readonly upgrades: boolean;
  onEmpty(): void;
}

/** One pool for each origin and each set of values of the options `names`. A pool goes when its last connection does. */
export class PoolRegistry<O extends ConnectOptions, P extends OriginPool> {
  private readonly bySettings = new Map<string, Map<string, P>>();
  private readonly keyOf: (settings: Settings<O>) => string;

  constructor(
    names: readonly (keyof O)[],
    private readonly create: (plan: PoolPlan<O>) => P,
  ) {
    this.keyOf = settingsKey<Settings<O>>(names);
  }

  stats(): PoolStats[] {
    return this.all().map((pool) => pool.stats());
  }

  async close(): Promise<void> {
    await Promise.all(this.all().map((pool) => pool.close()));
  }

  protected poolFor(request: HttpRequest<O>, exchange: Exchange): P {
    const { origin } = request;
    const upgrades = exchange.upgrade !== undefined;
    const settings: Settings<O> = settingsFor(origin, request.options);
    const key = upgrades ? `upgrade ${this.keyOf(settings)}` : this.keyOf(settings);
    const existing = this.bySettings.get(key)?.get(origin);
    const dialer = existing?.dialer ?? new Dialer(origin, settings, upgrades);
    dialer.refuseUnfit(request, exchange);
    if (existing) return existing;

    const pools = this.bySettings.get(key) ?? new Map<string, P>();
    const onEmpty = (): void => {
      if (pools.get(origin) === pool) pools.delete(origin);
      if (pools.size === 0 && this.bySettings.get(key) === pools) this.bySettings.delete(key);
    };
    const pool: P = this.create({ origin, dialer, settings, upgrades, onEmpty });
    this.bySettings.set(key, pools.set(origin, pool));
    for (const oldest of [...this.bySettings.values()].slice(0, -MAX_SETTINGS)) {
      for (const each of oldest.values()) each.dropIdle();
    }
    return pool;
  }

  private all(): P[] {
    return [...this.bySettings.values()].flatMap((pools) => [...pools.values()]);
  }
}
