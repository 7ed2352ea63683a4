import type { TLSSocket } from 'node:tls';
import type { PoolStats } from '@stepwire/core';
import { DEFAULT_CONNECTIONS, networkError, type PoolOptions } from '@stepwire/lib-connect';
import type { Dialer } from '@stepwire/lib-dial';
import { MAX_DELAY } from '@stepwire/lib-wait';
import { Http1Link } from './http1-link';
import type { Job, Link, LinkOwner } from './job';

/**
 * The connections to one origin. undici's own pool cannot drop a waiting request, nor say which request a
 * connection is being opened for, so this one opens the sockets and gives each to a link.
 */
export class Pool implements LinkOwner {
  readonly keepAlive: number | undefined;
  private readonly limit: number;
  private readonly protocols: string[];
  private readonly links = new Set<Link>();
  /** A stack: the most recently used socket is the least likely to have been closed, and the rest can expire. */
  private readonly available: Link[] = [];
  private readonly waiting = new Set<Job>();
  private dialing = 0;
  /** While the next connection may turn out to serve many requests, only one is opened at a time. */
  private expectsHttp2: boolean;

  constructor(
    readonly origin: string,
    readonly dialer: Dialer,
    { connections = DEFAULT_CONNECTIONS, keepAlive = true }: PoolOptions,
    http2: boolean,
    private readonly onEmpty: () => void,
    readonly resubmit: (job: Job) => void,
  ) {
    this.limit = connections;
    this.keepAlive = keepAlive === true ? undefined : Math.min(Number(keepAlive), MAX_DELAY);
    this.protocols = http2 ? ['h2', 'http/1.1'] : ['http/1.1'];
    this.expectsHttp2 = http2 && dialer.secure;
  }

  submit(job: Job): void {
    if (this.waiting.size === 0 && this.start(job)) return;
    this.waiting.add(job);
    job.exchange.queued();
    job.exchange.onCancel(() => this.waiting.delete(job));
  }

  release(link: Link): void {
    if (!this.links.has(link)) return;
    this.available.push(link);
    // The link may still be inside its parser.
    if (this.waiting.size > 0) queueMicrotask(() => this.advance());
  }

  remove(link: Link): void {
    if (!this.links.delete(link)) return;
    const index = this.available.indexOf(link);
    if (index >= 0) this.available.splice(index, 1);
    queueMicrotask(() => this.advance());
  }

  stats(): PoolStats {
    const free = [...this.links].filter((link) => link.load === 0).length;
    return { origin: this.origin, inUse: this.links.size - free + this.dialing, free, queued: this.waiting.size };
  }

  dropIdle(): void {
    for (const link of this.links) if (link.load === 0) void link.destroy();
  }

  async close(): Promise<void> {
    await Promise.all([...this.links].map((link) => link.destroy()));
  }

  private start(job: Job): boolean {
    for (let link = this.available.pop(); link; link = this.available.pop()) {
      if (!link.available) continue;
      this.hand(job, link);
      return true;
    }
    if (this.links.size + this.dialing >= this.limit || (this.expectsHttp2 && this.dialing > 0)) return false;
    void this.dial(job);
    return true;
  }

  private hand(job: Job, link: Link): void {
    try {
      job.exchange.checkAddress?.(link.remoteAddress ?? '');
      if (!job.exchange.cancelled) link.send(job);
    } catch (error) {
      job.reject(error);
    }
    if (link.available) this.available.push(link);
  }

  private async dial(job: Job): Promise<void> {
    this.dialing++;
    try {
      const socket = await this.dialer.dial(job.exchange, this.protocols);
      this.expectsHttp2 = (socket as TLSSocket).alpnProtocol === 'h2';
      const link = this.expectsHttp2
        ? await (await import('./http2-link')).Http2Link.open(this, socket, job.exchange)
        : new Http1Link(this, socket);
      this.links.add(link);
      this.hand(job, link);
      // A new link that carries nothing has no timer to end it.
      if (link.load === 0) void link.destroy();
    } catch (error) {
      // Those who wait must not each take their turn at a host that is down.
      if (!job.exchange.cancelled) this.expectsHttp2 = false;
      job.reject(networkError(error));
    }
    this.dialing--;
    this.advance();
  }

  private advance(): void {
    for (const job of this.waiting) {
      if (!this.start(job)) return;
      this.waiting.delete(job);
    }
    if (this.links.size + this.dialing === 0) this.onEmpty();
  }
}
