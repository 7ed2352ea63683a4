import { AsyncResource } from 'node:async_hooks';
import { Agent, type ClientRequest } from 'node:http';
import type { Duplex } from 'node:stream';
import type { Exchange, HttpRequest } from '@stepwire/core';
import { soon } from '@stepwire/lib-sockets';
import type { Pending, Pool } from './connection';
import { standIn } from './stand-in';

/** What a request's options carry to the agent. It is a function because interceptors copy the options deeply. */
export interface Ticket {
  ticket(): { request: HttpRequest; exchange: Exchange; pool: Pool; fresh: boolean };
}

/** Passes each request of `http.request` on to the pool that its ticket names. */
class PoolAgent extends Agent {
  constructor(secure: boolean) {
    super({ keepAlive: true });
    if (secure) Object.assign(this, { protocol: 'https:', defaultPort: 443 });
  }

  /** `http.request` calls this to ask for a socket. */
  addRequest(outgoing: Pending['outgoing'], { ticket }: Ticket): void {
    const { request, exchange, pool, fresh } = ticket();
    // The error is emitted later, because the request has no listener yet.
    const reject = (error: unknown): void => soon(() => outgoing.emit('error', error));
    pool.submit({ request, exchange, caller: new AsyncResource('stepwire'), fresh, outgoing, reject });
  }

  /** Only an interceptor calls this, for a request that it lets through. It wants the socket at once. */
  override createConnection(options: object): Duplex {
    const { request, exchange, pool } = (options as Ticket).ticket();
    return standIn(Promise.resolve().then(() => pool.dialer.dial(request, exchange)));
  }
}

const agents: (Agent | undefined)[] = [];

export function poolAgent(secure: boolean): Agent {
  const agent = agents[Number(secure)] ?? new PoolAgent(secure);
  agents[Number(secure)] = agent;
  return agent;
}

/**
 * Who really carries the request. nock and msw put in an agent that opens its sockets through `agent`, if at all.
 * Another library's agent, such as global-agent's, knows nothing of our settings.
 */
export function carrierOf(outgoing: ClientRequest, agent: Agent): 'agent' | 'interceptor' | 'stranger' {
  const actual = (outgoing as { agent?: { customAgent?: unknown } }).agent;
  return actual === agent ? 'agent' : actual?.customAgent === agent ? 'interceptor' : 'stranger';
}
