import type { Socket } from 'node:net';
import type { Connection } from '@stepwire/core';
import { type Dialer, networkError } from '@stepwire/lib-connect';
import type { Job } from './job';
import { Link, type LinkOwner } from './link';

const MAX_CONNECTIONS = 256;

/**
 * The connections to one origin. undici's own pool cannot drop a waiting request, nor say which request a
 * connection is being opened for, so this one hands each socket to an undici `Client` of its own.
 */
export class Pool implements LinkOwner {
  private readonly links = new Set<Link>();
  /** A stack: the most recently used socket is the least likely to have been closed, and the rest can expire. */
  private readonly idle: Link[] = [];
  private readonly waiting = new Set<Job>();
  private dialing = 0;

  constructor(
    readonly origin: string,
    private readonly dialer: Dialer,
    readonly describe: (socket: Socket, protocol: string, reused: boolean) => Connection,
    private readonly onEmpty: () => void,
  ) {}

  submit(job: Job): void {
    if (this.waiting.size === 0 && this.start(job)) return;
    this.waiting.add(job);
    job.exchange.queued();
    job.exchange.onCancel(() => this.waiting.delete(job));
  }

  release(link: Link): void {
    this.idle.push(link);
    // undici is still inside its parser.
    if (this.waiting.size > 0) queueMicrotask(() => this.advance());
  }

  remove(link: Link): void {
    if (!this.links.delete(link)) return;
    const index = this.idle.indexOf(link);
    if (index >= 0) this.idle.splice(index, 1);
    queueMicrotask(() => this.advance());
  }

  async close(): Promise<void> {
    await Promise.all([...this.links].map((link) => link.destroy()));
  }

  private start(job: Job): boolean {
    for (let link = this.idle.pop(); link; link = this.idle.pop()) {
      if (link.usable) {
        link.send(job);
        return true;
      }
      void link.destroy();
    }
    if (this.links.size + this.dialing >= MAX_CONNECTIONS) return false;
    void this.dial(job);
    return true;
  }

  private async dial(job: Job): Promise<void> {
    this.dialing++;
    try {
      const link = new Link(this, await this.dialer.dial(job.exchange));
      this.links.add(link);
      link.send(job);
    } catch (error) {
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
