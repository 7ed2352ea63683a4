import type { Agent } from 'node:http';
import { type Adapter, checkFields, type OptionCheck, option } from '@stepwire/core';
import { type ConnectOptions, connectOptions } from '@stepwire/lib-connect';
import { Pools } from './pools';

export type { PoolOptions, ProxyOptions, TlsOptions } from '@stepwire/lib-connect';

/** The options that the node-http adapter adds. */
export interface NodeHttpOptions extends ConnectOptions {
  /** An `http.Agent` of your own, or one for each scheme. It takes the place of the other connection options, and is yours to close. */
  agent: Agent | { http?: Agent | undefined; https?: Agent | undefined };
}

const oneAgent: OptionCheck = (value) =>
  typeof (value as { addRequest?: unknown } | null)?.addRequest === 'function' || 'an http.Agent';
const agentPair: OptionCheck = checkFields('an http.Agent or { http, https }', { http: oneAgent, https: oneAgent });

/**
 * A transport on `http.request` and `https.request`, so whatever patches those sees its requests. It speaks HTTP/1.1.
 *
 * @example
 * const client = createClient({ adapter: nodeHttpAdapter(), agent: new https.Agent({ keepAlive: true }) });
 */
export function nodeHttpAdapter(): Adapter<NodeHttpOptions> & Required<Pick<Adapter, 'stats' | 'close'>> {
  const pools = new Pools();
  return {
    name: 'node-http',
    options: { ...connectOptions, agent: option({ check: (value) => oneAgent(value) === true || agentPair(value) }) },
    supports: { events: true, addressCheck: true, upgrade: true },
    send: (request, exchange) => pools.send(request, exchange),
    stats: () => pools.stats(),
    close: () => pools.close(),
  };
}
