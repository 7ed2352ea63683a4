import type { Agent } from 'node:http';
import { type Exchange, type HttpRequest, type HttpResponse, type PoolStats, StepwireError } from '@stepwire/core';
import {
  type ConnectOptions,
  connectOptions,
  refuseBeside,
  type Settings,
  settingsFor,
  settingsKey,
} from '@stepwire/lib-connect';
import { Dialer, uncheckable } from '@stepwire/lib-dial';
import type { NodeHttpOptions } from './index';
import { Pool } from './pool';
import { transfer } from './transfer';

const SETTINGS = Object.keys(connectOptions) as (keyof ConnectOptions)[];

/** Past this many sets of settings, the oldest gives up its idle connections. */
const MAX_SETTINGS = 64;

function usersAgent({ options: { agent }, origin }: HttpRequest<NodeHttpOptions>): Agent | undefined {
  if (!agent || 'addRequest' in agent) return agent as Agent | undefined;
  const scheme = origin.startsWith('https:') ? 'https' : 'http';
  const chosen = (agent as Record<string, Agent | undefined>)[scheme];
  if (chosen) return chosen;
  // Going on without one would let a redirect slip past the proxy or the guard that the agent stands for.
  throw new StepwireError('INVALID_OPTION', `the URL is ${scheme}, and agent.${scheme} is not set`);
}

/** One pool for each origin and set of settings. A pool goes when its last connection does. */
export class Pools {
  private readonly bySettings = new Map<string, Map<string, Pool>>();
  private readonly keyOf = settingsKey<Settings<ConnectOptions>>(SETTINGS);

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

  stats(): PoolStats[] {
    return this.all().map((pool) => pool.stats());
  }

  async close(): Promise<void> {
    await Promise.all(this.all().map((pool) => pool.close()));
  }

  private all(): Pool[] {
    return [...this.bySettings.values()].flatMap((pools) => [...pools.values()]);
  }

  private poolFor({ origin, options }: HttpRequest<NodeHttpOptions>, exchange: Exchange): Pool {
    const upgrades = exchange.upgrade !== undefined;
    const settings = settingsFor(origin, options);
    const key = upgrades ? `upgrade ${this.keyOf(settings)}` : this.keyOf(settings);
    const existing = this.bySettings.get(key)?.get(origin);
    const dialer = existing?.dialer ?? new Dialer(origin, settings, upgrades);
    dialer.refuseUncheckable(exchange);
    if (existing) return existing;

    const pools = this.bySettings.get(key) ?? new Map<string, Pool>();
    const pool: Pool = new Pool(origin, dialer, settings.pool ?? {}, () => {
      if (pools.get(origin) === pool) pools.delete(origin);
      if (pools.size === 0 && this.bySettings.get(key) === pools) this.bySettings.delete(key);
    });
    this.bySettings.set(key, pools.set(origin, pool));
    for (const oldest of [...this.bySettings.values()].slice(0, -MAX_SETTINGS)) {
      for (const each of oldest.values()) each.dropIdle();
    }
    return pool;
  }
}
