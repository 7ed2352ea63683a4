import { once } from 'node:events';
import { type ClientHttp2Session, connect } from 'node:http2';
import type { Socket } from 'node:net';
import type { Connection, Exchange } from '@stepwire/core';
import { describeSocket, during } from '@stepwire/lib-dial';
import { type Carrier, runStream } from './http2-stream';
import type { Job, Link, LinkOwner } from './job';

const DEFAULT_KEEP_ALIVE = 4000;
/** A server may allow billions, and then fail under them. */
const MAX_STREAMS = 256;
const STREAM_WINDOW = 1024 * 1024;
const CONNECTION_WINDOW = 16 * STREAM_WINDOW;
const MAX_REFUSALS = 5;

/**
 * One HTTP/2 connection, on Node's own module. At a GOAWAY, undici 7 closes the socket under the streams that
 * the server means to finish, and sends again those that it may already have acted on.
 */
export class Http2Link implements Link, Carrier {
  load = 0;
  /** From a GOAWAY: the server has not read, and will not read, a stream above this. */
  lastStreamId: number = Number.POSITIVE_INFINITY;
  private readonly first: Connection;
  private readonly closed: Promise<void>;
  private capacity = 1;
  private used = false;
  private retired = false;
  private expiry: NodeJS.Timeout | undefined;

  private constructor(
    private readonly pool: LinkOwner,
    readonly session: ClientHttp2Session,
    private readonly socket: Socket,
  ) {
    this.first = describeSocket(socket, 'h2', false);
    this.closed = new Promise((resolve) => {
      session.once('close', () => {
        clearTimeout(this.expiry);
        this.retire();
        resolve();
      });
    });
    session.on('remoteSettings', ({ maxConcurrentStreams = MAX_STREAMS }) => {
      const wasFull = !this.available;
      this.capacity = Math.max(1, Math.min(maxConcurrentStreams, MAX_STREAMS));
      if (wasFull && this.available) pool.release(this);
    });
    session.on('goaway', (_code, lastStreamId) => {
      this.lastStreamId = lastStreamId;
      this.retire();
    });
  }

  /** Resolves once the server has said how many streams it takes. */
  static async open(pool: LinkOwner, socket: Socket, exchange: Exchange): Promise<Http2Link> {
    const session = connect(pool.origin, {
      createConnection: () => socket,
      settings: { enablePush: false, initialWindowSize: STREAM_WINDOW },
      // In megabytes. Node resets new streams once this much is buffered, which many uploads at once would reach.
      maxSessionMemory: MAX_STREAMS * 4,
    });
    // Each stream hears of it too.
    session.on('error', () => {});
    const link = new Http2Link(pool, session, socket);
    const lost = link.closed.then(() => {
      throw Object.assign(new Error('the server closed the HTTP/2 connection'), { code: 'ECONNRESET' });
    });
    await during(socket, exchange, Promise.race([once(session, 'remoteSettings'), lost]));
    if (!session.destroyed) session.setLocalWindowSize(CONNECTION_WINDOW);
    return link;
  }

  get available(): boolean {
    const { session } = this;
    if (this.retired || session.closed || session.destroyed) return false;
    return this.load < this.capacity;
  }

  get remoteAddress(): string | undefined {
    return this.first.remoteAddress;
  }

  send(job: Job): void {
    runStream(this, job, this.used ? { ...this.first, reused: true } : this.first);
    this.used = true;
    if (this.load++ > 0) return;
    clearTimeout(this.expiry);
    this.session.ref();
  }

  streamClosed(): void {
    const wasFull = !this.available;
    this.load--;
    if (wasFull && this.available) this.pool.release(this);
    if (this.load > 0) return;
    if (this.retired) {
      void this.destroy();
    } else {
      this.session.unref();
      this.expiry = setTimeout(() => void this.destroy(), this.pool.keepAlive ?? DEFAULT_KEEP_ALIVE).unref();
    }
  }

  /** RFC 9113, section 8.7: a request that the server turned away unread can be sent again, whatever its method. */
  resend(job: Job): boolean {
    const { body } = job.request;
    // A server that went away after serving others is making progress, so that does not count against the request.
    if (this.lastStreamId === 0 || this.lastStreamId === Number.POSITIVE_INFINITY) job.refusals++;
    if ((body?.used && !body.replayable) || job.refusals > MAX_REFUSALS) return false;
    this.pool.resubmit(job);
    return true;
  }

  destroy(): Promise<void> {
    this.retire();
    clearTimeout(this.expiry);
    // Node only half closes the socket, which a server could leave open for ever.
    this.socket.ref();
    this.session.destroy();
    setImmediate(() => this.socket.destroy());
    return this.closed;
  }

  private retire(): void {
    this.retired = true;
    this.pool.remove(this);
  }
}
