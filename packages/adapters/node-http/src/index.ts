import type { Adapter } from '@stepwire/core';
import { refuseUnknownSettings } from '@stepwire/lib-common';
import { ownOptionsFilter } from '@stepwire/lib-net-options';
import { type NodeHttpOptions, nodeHttpOptions } from './options';
import { Pools } from './pools';

export type { PoolOptions, ProxyOptions, TlsOptions } from '@stepwire/lib-net-options';
export type { NodeHttpOptions };

/**
 * A transport on `http.request` and `https.request`, so whatever patches those sees its requests. It speaks HTTP/1.1.
 *
 * @example
 * import { Agent } from 'node:https';
 * const client = createClient({ adapter: nodeHttpAdapter(), agent: new Agent({ keepAlive: true }) });
 */
export function nodeHttpAdapter(
  ...settings: []
): Adapter<NodeHttpOptions> & Required<Pick<Adapter, 'stats' | 'close'>> {
  refuseUnknownSettings('nodeHttpAdapter', settings);
  const withOwnOptions = ownOptionsFilter(nodeHttpOptions);
  const pools = new Pools();
  return {
    name: 'node-http',
    options: nodeHttpOptions,
    supports: { events: true, addressCheck: true, upgrade: true },
    send: (request, exchange) => pools.send(withOwnOptions(request), exchange),
    stats: () => pools.stats(),
    close: () => pools.close(),
  };
}
