import type { Exchange, HttpRequest, PoolStats } from '@stepwire/core';
import { type ConnectOptions, type Settings, settingsFor, settingsKey } from '@stepwire/lib-net-options';
import { Dialer } from './dialer';
import { ConnectionPool, type Connector, type PendingRequest } from './pool';

/** Beyond this many sets of settings, the pools of the oldest sets close their idle connections. */
const MAX_SETTINGS = 64;

/**
 * Keeps one pool for each origin and each set of values of the options in `names`. A pool is removed when its last
 * connection closes.
 */
export abstract class PoolRegistry<O extends ConnectOptions, R extends PendingRequest> {
  private readonly bySettings = new Map<string, Map<string, ConnectionPool<R>>>();
  private readonly keyOf: (settings: Settings<O>) => string;

  constructor(names: readonly (keyof O)[]) {
    this.keyOf = settingsKey<Settings<O>>(names);
  }

  stats(): PoolStats[] {
    return this.all().map((pool) => pool.stats());
  }

  async close(): Promise<void> {
    await Promise.all(this.all().map((pool) => pool.close()));
  }

  /** Says how a new pool connects. `upgrades` is true if its requests take over their sockets, as an upgrade does. */
  protected abstract connector(origin: string, settings: Settings<O>, upgrades: boolean): Connector<R>;

  protected poolFor(request: HttpRequest<O>, exchange: Exchange): ConnectionPool<R> {
    const { origin } = request;
    const upgrades = exchange.upgrade !== undefined;
    const settings: Settings<O> = settingsFor(origin, request.options);
    const key = upgrades ? `upgrade ${this.keyOf(settings)}` : this.keyOf(settings);
    const existing = this.bySettings.get(key)?.get(origin);
    if (existing) {
      existing.dialer.refuseUnfit(request, exchange);
      return existing;
    }

    const connector = this.connector(origin, settings, upgrades);
    // A forwarding proxy passes on neither an upgrade nor HTTP/2.
    const dialer = new Dialer(origin, settings, upgrades || connector.multiplexes);
    dialer.refuseUnfit(request, exchange);
    const pools = this.bySettings.get(key) ?? new Map<string, ConnectionPool<R>>();
    const pool: ConnectionPool<R> = new ConnectionPool(origin, dialer, { ...settings.pool }, connector, () => {
      if (pools.get(origin) === pool) pools.delete(origin);
      if (pools.size === 0 && this.bySettings.get(key) === pools) this.bySettings.delete(key);
    });
    this.bySettings.set(key, pools.set(origin, pool));
    for (const oldest of [...this.bySettings.values()].slice(0, -MAX_SETTINGS)) {
      for (const each of oldest.values()) each.dropIdle();
    }
    return pool;
  }

  private all(): ConnectionPool<R>[] {
    return [...this.bySettings.values()].flatMap((pools) => [...pools.values()]);
  }
}
