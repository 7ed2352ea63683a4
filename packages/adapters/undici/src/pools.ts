import type { Exchange, HttpRequest, HttpResponse } from '@stepwire/core';
import { type Dialer, loadDialer, type Settings, settingsKey } from '@stepwire/lib-connect';
import type { UndiciOptions } from './index';
import { Pool } from './pool';

type DialerModule = Awaited<ReturnType<typeof loadDialer>>;

/** One pool for each origin and set of settings. A pool goes when its last connection does. */
export class Pools {
  private readonly bySettings = new Map<string, Map<string, Pool>>();
  private readonly keyOf = settingsKey<Settings<UndiciOptions>>(['tls']);

  constructor(private readonly net: DialerModule) {}

  send(request: HttpRequest<UndiciOptions>, exchange: Exchange): Promise<HttpResponse> {
    return new Promise((resolve, reject) => {
      if (!exchange.cancelled) this.poolFor(request).submit({ request, exchange, resolve, reject });
    });
  }

  async close(): Promise<void> {
    await Promise.all(
      [...this.bySettings.values()].flatMap((pools) => [...pools.values()].map((pool) => pool.close())),
    );
  }

  private poolFor({ origin, options }: HttpRequest<UndiciOptions>): Pool {
    const key = this.keyOf(options);
    const existing = this.bySettings.get(key)?.get(origin);
    if (existing) return existing;
    const pools = this.bySettings.get(key) ?? new Map<string, Pool>();
    const dialer: Dialer = new this.net.Dialer(origin, options);
    const pool = new Pool(origin, dialer, this.net.describeSocket, () => {
      if (pools.get(origin) === pool) pools.delete(origin);
      if (pools.size === 0 && this.bySettings.get(key) === pools) this.bySettings.delete(key);
    });
    this.bySettings.set(key, pools.set(origin, pool));
    return pool;
  }
}

export async function createPools(): Promise<Pools> {
  return new Pools(await loadDialer());
}
