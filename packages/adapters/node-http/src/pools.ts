import { AsyncResource } from 'node:async_hooks';
import type { Agent } from 'node:http';
import { type Exchange, type HttpRequest, type HttpResponse, StepwireError } from '@stepwire/core';
import { connectOptions, refuseBeside } from '@stepwire/lib-net-options';
import { type Connector, Dialer, PoolRegistry, uncheckable } from '@stepwire/lib-sockets';
import { poolAgent } from './agent';
import { AgentConnection, type Pending } from './connection';
import type { NodeHttpOptions } from './options';
import type { Route } from './outgoing';
import { Transfer } from './transfer';

const SETTINGS = [...Object.keys(connectOptions), 'lenient'] as (keyof NodeHttpOptions)[];
/**
 * The settings that a user's agent would ignore. `lenient` and `maxHeaderSize` belong to the request's parser, and work
 * with any agent.
 */
const AGENTS_SETTINGS = SETTINGS.filter((name) => name !== 'lenient' && name !== 'maxHeaderSize');

const CONNECTOR: Connector<Pending> = {
  multiplexes: false,
  connect: async (pool, { request, exchange }) => new AgentConnection(pool, await pool.dialer.dial(request, exchange)),
};

function usersAgent({ options: { agent }, origin }: HttpRequest<NodeHttpOptions>): Agent | undefined {
  if (!agent || 'addRequest' in agent) return agent as Agent | undefined;
  const scheme = origin.startsWith('https:') ? 'https' : 'http';
  const chosen = (agent as Record<string, Agent | undefined>)[scheme];
  if (chosen) return chosen;
  // Going on without one would let a redirect slip past the proxy or the guard that the agent stands for.
  throw new StepwireError('INVALID_OPTION', `the URL is ${scheme}, and agent.${scheme} is not set`);
}

/** Sends each request through the pool for its origin and settings, or through the user's own. */
export class Pools extends PoolRegistry<NodeHttpOptions, Pending> {
  constructor() {
    super(SETTINGS);
  }

  /** With `fresh`, the request has already met a dead connection. */
  send(request: HttpRequest<NodeHttpOptions>, exchange: Exchange, fresh = false): Promise<HttpResponse> {
    return new Promise((resolve, reject) => {
      if (exchange.cancelled) return;
      const route = this.routeFor(request, exchange, fresh);
      const caller = new AsyncResource('stepwire');
      const resend = (sent: boolean): void => {
        if (sent) exchange.repeating?.();
        resolve(caller.runInAsyncScope(() => this.send(request, exchange, fresh || sent)));
      };
      try {
        new Transfer(request, exchange, route, { resolve, reject, resend }).start();
      } finally {
        // A request that was mocked or refused never reaches the pool.
        route.pool?.leaveIfEmpty();
      }
    });
  }

  protected connector(): Connector<Pending> {
    return CONNECTOR;
  }

  private routeFor(request: HttpRequest<NodeHttpOptions>, exchange: Exchange, fresh: boolean): Route {
    const agent = usersAgent(request);
    if (!agent) {
      const pool = this.poolFor(request, exchange);
      return { agent: poolAgent(pool.dialer.secure), dialer: pool.dialer, pool, fresh };
    }
    refuseBeside('agent', request.options, AGENTS_SETTINGS);
    if (exchange.checkAddress) throw uncheckable('the option "agent"');
    exchange.queued();
    return { agent, dialer: new Dialer(request.origin, request.options), fresh };
  }
}
