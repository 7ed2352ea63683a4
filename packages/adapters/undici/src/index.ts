import { type Adapter, type Exchange, type HttpRequest, type HttpResponse, option } from '@stepwire/core';
import { type ConnectOptions, connectOptions } from '@stepwire/lib-connect';
import type { Pools } from './pools';

export type { PoolOptions, ProxyOptions, TlsOptions } from '@stepwire/lib-connect';

/** The options that the undici adapter adds. */
export interface UndiciOptions extends ConnectOptions {
  /** Offers HTTP/2 to https servers. Requests to one that takes it share a connection. */
  http2: boolean;
  /** An undici `Agent`, `Pool` or `MockAgent` of your own. It takes the place of the other connection options, and is yours to close. */
  dispatcher: { dispatch(options: never, handler: never): unknown };
}

/**
 * The default transport. It keeps a pool of connections for each origin, and loads undici on its first request.
 *
 * @example
 * const adapter = undiciAdapter();
 * const client = createClient({ adapter, pool: { connections: 16 } });
 * adapter.stats(); // [{ origin, inUse, free, queued }]
 */
export function undiciAdapter(): Adapter<UndiciOptions> & Required<Pick<Adapter, 'stats' | 'close'>> {
  let pools: Pools | undefined;
  let loading: Promise<Pools> | undefined;

  async function loadAndSend(request: HttpRequest<UndiciOptions>, exchange: Exchange): Promise<HttpResponse> {
    loading ??= import('./pools').then((module) => new module.Pools());
    pools = await loading;
    return pools.send(request, exchange);
  }

  return {
    name: 'undici',
    options: {
      ...connectOptions,
      http2: option({ check: (value) => typeof value === 'boolean' || 'true or false' }),
      dispatcher: option({
        check: (value) =>
          typeof (value as UndiciOptions['dispatcher'] | null)?.dispatch === 'function' || 'an undici dispatcher',
      }),
    },
    supports: { events: true, addressCheck: true, upgrade: true },
    send: (request, exchange) => (pools ? pools.send(request, exchange) : loadAndSend(request, exchange)),
    stats: () => pools?.stats() ?? [],
    close: async () => pools?.close(),
  };
}
