import { Agent, type ClientRequest, type IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { Exchange, PoolStats } from '@stepwire/core';
import { DEFAULT_CONNECTIONS, type PoolOptions } from '@stepwire/lib-connect';
import type { Dialer } from '@stepwire/lib-dial';
import { idleTime } from './idle-time';
import { standIn } from './stand-in';

/** What a request's options carry to the pool. It is a function because interceptors copy the options deeply. */
export interface Ticket {
  exchange(): Exchange;
}

interface Job {
  readonly outgoing: ClientRequest & { onSocket(socket: Socket): void };
  readonly exchange: Exchange;
}

/** What is known of one socket. */
interface Link {
  readonly socket: Socket;
  /** The `keep-alive` header of its last response. */
  hint?: string | undefined;
  timer?: NodeJS.Timeout;
}

function destroySocket(this: Socket): void {
  this.destroy();
}

/**
 * The connections to one origin, as an agent. Node's own queue cannot drop a waiting request, nor count a
 * socket that is still being opened, so this takes over `addRequest`.
 */
export class Pool extends Agent {
  private readonly links = new Set<Link>();
  /** A stack: the most recently used socket is the least likely to have been closed, and the rest can expire. */
  private readonly idle: Link[] = [];
  private readonly waiting = new Set<Job>();
  private dialing = 0;

  constructor(
    private readonly origin: string,
    readonly dialer: Dialer,
    private readonly limits: PoolOptions,
    private readonly onEmpty: () => void,
  ) {
    super({ keepAlive: Number(limits.keepAlive ?? true) !== 0 });
    if (dialer.secure) Object.assign(this, { protocol: 'https:', defaultPort: 443 });
  }

  /** `http.request` calls this to ask for a socket. */
  addRequest(outgoing: Job['outgoing'], ticket: Ticket): void {
    const job: Job = { outgoing, exchange: ticket.exchange() };
    if (this.waiting.size === 0 && this.start(job)) return;
    this.waiting.add(job);
    job.exchange.queued();
    job.exchange.onCancel(() => this.waiting.delete(job));
  }

  /** Only an interceptor calls this, for a request that it lets through. It wants the socket at once. */
  override createConnection(ticket: object): Duplex {
    return standIn(this.dialer.dial((ticket as Ticket).exchange()));
  }

  stats(): PoolStats {
    const free = this.idle.length;
    return { origin: this.origin, inUse: this.links.size - free + this.dialing, free, queued: this.waiting.size };
  }

  dropIdle(): void {
    for (const link of [...this.idle]) this.drop(link);
  }

  leaveIfEmpty(): void {
    if (this.links.size + this.dialing + this.waiting.size === 0) this.onEmpty();
  }

  async close(): Promise<void> {
    const closing = [...this.links].map(({ socket }) => new Promise((done) => socket.once('close', done).destroy()));
    await Promise.all(closing);
  }

  private start(job: Job): boolean {
    for (let link = this.idle.pop(); link; link = this.idle.pop()) {
      clearTimeout(link.timer);
      link.socket.off('data', destroySocket).ref();
      if (!link.socket.writable) {
        this.drop(link);
        continue;
      }
      job.outgoing.reusedSocket = true;
      this.hand(job, link);
      return true;
    }
    if (this.links.size + this.dialing >= (this.limits.connections ?? DEFAULT_CONNECTIONS)) return false;
    void this.dial(job);
    return true;
  }

  private hand({ outgoing, exchange }: Job, link: Link): void {
    try {
      exchange.checkAddress?.(link.socket.remoteAddress ?? '');
    } catch (error) {
      this.release(link);
      queueMicrotask(() => outgoing.emit('error', error));
      return;
    }
    outgoing.once('response', ({ headers }: IncomingMessage) => {
      link.hint = headers['keep-alive'] as string | undefined;
    });
    outgoing.onSocket(link.socket);
  }

  private async dial(job: Job): Promise<void> {
    this.dialing++;
    try {
      const link: Link = { socket: await this.dialer.dial(job.exchange) };
      this.links.add(link);
      // Node says `free` after a response that allows another, and `agentRemove` after an upgrade.
      link.socket
        .on('free', () => this.release(link))
        .once('agentRemove', () => this.remove(link))
        .once('close', () => this.remove(link));
      this.hand(job, link);
    } catch (error) {
      job.outgoing.emit('error', error);
    }
    this.dialing--;
    this.advance();
  }

  private release(link: Link): void {
    const time = idleTime(this.limits.keepAlive, link.hint);
    if (time <= 0 || !link.socket.writable || !this.links.has(link)) {
      this.drop(link);
      return;
    }
    // Bytes that answer no request would be taken for the next response.
    link.socket.on('data', destroySocket).unref().resume();
    link.timer = setTimeout(() => this.drop(link), time).unref();
    this.idle.push(link);
    if (this.waiting.size > 0) queueMicrotask(() => this.advance());
  }

  private drop(link: Link): void {
    link.socket.destroy();
    this.remove(link);
  }

  private remove(link: Link): void {
    if (!this.links.delete(link)) return;
    clearTimeout(link.timer);
    const index = this.idle.indexOf(link);
    if (index >= 0) this.idle.splice(index, 1);
    queueMicrotask(() => this.advance());
  }

  private advance(): void {
    for (const job of this.waiting) {
      if (!this.start(job)) return;
      this.waiting.delete(job);
    }
    this.leaveIfEmpty();
  }
}
