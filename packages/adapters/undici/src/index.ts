import type { Adapter, Exchange, HttpRequest, HttpResponse } from '@stepwire/core';
import { type ConnectOptions, connectOptions, type TlsOptions } from '@stepwire/lib-connect';
import type { Pools } from './pools';

export type { TlsOptions };

/** The options that the undici adapter adds. */
export interface UndiciOptions extends ConnectOptions {}

/**
 * The default transport. It keeps a pool of connections for each origin, and loads undici on its first request.
 *
 * @example
 * new Client({ adapter: undiciAdapter(), tls: { ca } })
 */
export function undiciAdapter(): Adapter<UndiciOptions> {
  let pools: Pools | undefined;
  let loading: Promise<Pools> | undefined;

  async function loadAndSend(request: HttpRequest<UndiciOptions>, exchange: Exchange): Promise<HttpResponse> {
    loading ??= import('./pools').then((module) => module.createPools());
    pools = await loading;
    return pools.send(request, exchange);
  }

  return {
    name: 'undici',
    options: connectOptions,
    supports: { events: true },
    send: (request, exchange) => (pools ? pools.send(request, exchange) : loadAndSend(request, exchange)),
    close: () => pools?.close(),
  };
}
