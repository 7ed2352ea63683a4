import type { AsyncResource } from 'node:async_hooks';
import type { Exchange, HttpRequest, PoolStats, StepwireError } from '@stepwire/core';
import { lacksDescriptors } from '@stepwire/lib-common';
import { networkError } from '@stepwire/lib-net-errors';
import { DEFAULT_CONNECTIONS, type PoolOptions } from '@stepwire/lib-net-options';
import { Fifo } from '@stepwire/lib-wait';
import { budget } from './budget';
import type { Dialer } from './dialer';
import { type Expiry, isPinned } from './expiry';
import { soon } from './turns';

/** A request on its way through a pool. */
export interface PendingRequest {
  readonly request: HttpRequest;
  readonly exchange: Exchange;
  /**
   * The async context of the request's caller. Tracing reads the context, and a request that has waited would otherwise
   * run in that of another request.
   */
  readonly caller: AsyncResource;
  /** Set once the request has met a dead connection. It then skips the queue, and takes no idle HTTP/1.1 connection. */
  fresh: boolean;
  reject(error: unknown): void;
}

/** One connection of a pool, in either protocol. */
export interface PooledConnection<R extends PendingRequest> {
  readonly remoteAddress: string | undefined;
  /** Whether the connection can carry several requests at once. */
  readonly multiplexed: boolean;
  /** How many requests the connection carries now. */
  readonly load: number;
  /** Whether the connection can take one more request. */
  readonly available: boolean;
  readonly expiry: Expiry;
  /** Resolves when the socket has closed. */
  readonly closed: Promise<void>;
  send(pending: R): void;
  /** Leaves the pool, and closes once it carries nothing. */
  retire(): void;
  destroy(): Promise<void>;
}

/** How an adapter makes the connections of a pool. */
export interface Connector<R extends PendingRequest> {
  /** Whether the first connection is likely to be multiplexed. */
  readonly multiplexes: boolean;
  connect(pool: ConnectionPool<R>, pending: R): Promise<PooledConnection<R>>;
}

/**
 * The connections to one origin, with one set of settings. Neither undici's pool nor Node's agent can drop a
 * waiting request, or say which request a connection is being opened for.
 */
export class ConnectionPool<R extends PendingRequest> {
  private readonly connections = new Set<PooledConnection<R>>();
  /** A stack: the most recently used socket is the least likely to have been closed, and the rest can expire. */
  private readonly available: PooledConnection<R>[] = [];
  private readonly waiting = new Fifo<R>();
  private dialing = 0;
  /** How many connections are being checked for life. Meanwhile, requests wait and do not open replacements. */
  private checking = 0;
  /** While the next connection may turn out to serve many requests, only one is opened at a time. */
  private multiplexes: boolean;

  /** `onEmpty` is called when the pool has no connection and no waiting request. */
  constructor(
    readonly origin: string,
    readonly dialer: Dialer,
    readonly limits: PoolOptions,
    private readonly connector: Connector<R>,
    private readonly onEmpty: () => void,
  ) {
    this.multiplexes = connector.multiplexes;
  }

  submit(pending: R): void {
    if (!((this.waiting.size === 0 || pending.fresh) && this.start(pending))) this.enqueue(pending);
  }

  get hasConnections(): boolean {
    return this.connections.size > 0;
  }

  /** Makes the connection available for another request. */
  release(connection: PooledConnection<R>): void {
    if (!this.connections.has(connection)) return;
    if (!connection.multiplexed || !this.available.includes(connection)) this.available.push(connection);
    // The next request starts in a microtask, because this call may come from inside the connection's parser.
    if (this.waiting.size > 0) soon(() => this.advance());
    if (connection.load === 0 && !isPinned(this.limits)) budget.markIdle(connection);
  }

  remove(connection: PooledConnection<R>): void {
    if (!this.connections.delete(connection)) return;
    budget.unmarkIdle(connection);
    const index = this.available.indexOf(connection);
    if (index >= 0) this.available.splice(index, 1);
    soon(() => this.advance());
  }

  /** Opens no new connection until `check` has shown whether a suspect connection still works. */
  async waitFor(check: Promise<void>): Promise<void> {
    this.checking++;
    await check;
    this.checking--;
    this.advance();
  }

  /**
   * Closes the connections that have been idle since `time` or before. When one idle connection is found dead, those
   * that have been idle as long are probably dead too.
   */
  dropIdle(time: number = Number.POSITIVE_INFINITY): void {
    for (const each of this.connections) if (each.load === 0 && each.expiry.idleSince <= time) each.retire();
  }

  /** Stops using the multiplexed connections. Each closes when its requests have ended. */
  stopMultiplexing(): void {
    this.multiplexes = false;
    for (const each of this.connections) if (each.multiplexed) each.retire();
  }

  /** Starts as many of the waiting requests as it can. */
  advance(): void {
    for (let place = this.waiting.first; place; place = this.waiting.first) {
      const pending = place.item;
      if (!pending.caller.runInAsyncScope(() => this.start(pending))) return;
      this.waiting.delete(place);
    }
    this.leaveIfEmpty();
  }

  leaveIfEmpty(): void {
    if (this.connections.size + this.dialing + this.waiting.size === 0) this.onEmpty();
  }

  stats(): PoolStats {
    const free = [...this.connections].filter((each) => each.load === 0).length;
    return { origin: this.origin, inUse: this.connections.size - free + this.dialing, free, queued: this.waiting.size };
  }

  async close(): Promise<void> {
    await Promise.all([...this.connections].map((each) => each.destroy()));
  }

  private get full(): boolean {
    return this.connections.size + this.dialing >= (this.limits.connections ?? DEFAULT_CONNECTIONS);
  }

  private enqueue(pending: R): void {
    const place = this.waiting.add(pending);
    pending.exchange.queued();
    pending.exchange.onCancel(() => this.waiting.delete(place));
  }

  private start(pending: R): boolean {
    if (!pending.fresh || this.multiplexes) {
      for (let next = this.available.pop(); next; next = this.available.pop()) {
        if (next.expiry.passed) next.retire();
        if (!next.available) continue;
        this.assign(pending, next);
        return true;
      }
    } else if (this.full) {
      this.available.shift()?.retire();
    }
    if (this.full || this.checking > 0 || (this.multiplexes && this.dialing > 0)) return false;
    if (!budget.take(this)) return false;
    void this.dial(pending);
    return true;
  }

  private assign(pending: R, connection: PooledConnection<R>): void {
    try {
      pending.exchange.checkAddress?.(connection.remoteAddress ?? '');
      if (!pending.exchange.cancelled) connection.send(pending);
    } catch (error) {
      pending.reject(error);
    }
    if (connection.load > 0) budget.unmarkIdle(connection);
    if (connection.available) this.available.push(connection);
  }

  private async dial(pending: R): Promise<void> {
    this.dialing++;
    try {
      const connection = await this.connector.connect(this, pending);
      void connection.closed.then(() => budget.giveBack());
      this.multiplexes = connection.multiplexed;
      this.connections.add(connection);
      this.assign(pending, connection);
      // A new connection that got no request has no idle timer to close it, so it is retired now.
      if (connection.load === 0) connection.retire();
    } catch (error) {
      this.dialFailed(pending, networkError(error));
      budget.giveBack();
    }
    this.dialing--;
    budget.endOpening();
    this.advance();
  }

  private dialFailed(pending: R, error: StepwireError): void {
    if (lacksDescriptors(error) && budget.noteShortage()) {
      this.enqueue(pending);
      return;
    }
    // Let the waiting requests dial in parallel, or each would wait its turn to fail at a host that is down.
    if (!pending.exchange.cancelled) this.multiplexes = false;
    pending.reject(error);
  }
}
