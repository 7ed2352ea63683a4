import type { Agent } from 'node:http';
import { type Exchange, type HttpRequest, type HttpResponse, StepwireError } from '@stepwire/core';
import { type ConnectOptions, connectOptions, refuseBeside } from '@stepwire/lib-connect';
import { Dialer, PoolRegistry, uncheckable } from '@stepwire/lib-dial';
import type { NodeHttpOptions } from './index';
import { Pool } from './pool';
import { transfer } from './transfer';

const SETTINGS = Object.keys(connectOptions) as (keyof ConnectOptions)[];

function usersAgent({ options: { agent }, origin }: HttpRequest<NodeHttpOptions>): Agent | undefined {
  if (!agent || 'addRequest' in agent) return agent as Agent | undefined;
  const scheme = origin.startsWith('https:') ? 'https' : 'http';
  const chosen = (agent as Record<string, Agent | undefined>)[scheme];
  if (chosen) return chosen;
  // Going on without one would let a redirect slip past the proxy or the guard that the agent stands for.
  throw new StepwireError('INVALID_OPTION', `the URL is ${scheme}, and agent.${scheme} is not set`);
}

/** Sends each request through the pool for its origin and settings, or through the user's own. */
export class Pools extends PoolRegistry<ConnectOptions, Pool> {
  constructor() {
    super(SETTINGS, ({ origin, dialer, settings, onEmpty }) => new Pool(origin, dialer, settings.pool ?? {}, onEmpty));
  }

  async send(request: HttpRequest<NodeHttpOptions>, exchange: Exchange): Promise<HttpResponse> {
    const agent = usersAgent(request);
    if (agent) {
      refuseBeside('agent', request.options, SETTINGS);
      if (exchange.checkAddress) throw uncheckable('agent');
      return transfer(request, exchange, agent, new Dialer(request.origin, {}));
    }
    const pool = this.poolFor(request, exchange);
    const response = transfer(request, exchange, pool, pool.dialer);
    // A request that was mocked or refused never reaches the pool.
    pool.leaveIfEmpty();
    return response;
  }
}
