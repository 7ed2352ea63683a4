import type { Socket } from 'node:net';
import type { Connection } from '@stepwire/core';
import { readPastWriteErrors } from '@stepwire/lib-connect';
import type { Dispatcher } from 'undici';
// undici's entry loads fetch, WebSocket and the mocks, and installs a global dispatcher. None of that is wanted.
import Client from 'undici/lib/dispatcher/client.js';
import { disguiseContinue } from './continue';
import { ControllerHandler, type Course, dispatchOptions, RawHandler } from './handler';
import type { Job } from './job';

/** What a link needs of its pool. */
export interface LinkOwner {
  readonly origin: string;
  describe(socket: Socket, protocol: string, reused: boolean): Connection;
  submit(job: Job): void;
  release(link: Link): void;
  remove(link: Link): void;
}

/** undici 7 takes handlers that get the headers as bytes, which saves parsing them. undici 8 throws at the sight of one. */
function takesRawHandlers(): boolean {
  try {
    new Client('http://localhost').dispatch(null as never, { onError(): void {} });
    return true;
  } catch {
    return false;
  }
}

const Handler: typeof RawHandler | typeof ControllerHandler = takesRawHandlers() ? RawHandler : ControllerHandler;

/** One HTTP/1.1 socket, and the undici client that speaks over it. */
export class Link implements Course {
  private readonly client: Client;
  private readonly first: Connection;
  private readonly again: Connection;
  private readonly closed: Promise<void>;
  private reused = false;
  private handedOver = false;
  private awaitingHead = false;

  constructor(
    private readonly pool: LinkOwner,
    private readonly socket: Socket,
  ) {
    this.first = pool.describe(socket, 'http/1.1', false);
    this.again = { ...this.first, reused: true };
    const read = socket.read.bind(socket);
    socket.read = (size): Buffer | null => {
      const chunk: Buffer | null = read(size);
      if (chunk && this.awaitingHead) this.awaitingHead = disguiseContinue(chunk);
      return chunk;
    };
    this.client = new Client(pool.origin, {
      // Core owns the timers.
      headersTimeout: 0,
      bodyTimeout: 0,
      connect: (_options, callback): void =>
        queueMicrotask(() => {
          const usable = !this.handedOver && !socket.destroyed;
          this.handedOver = true;
          if (usable) callback(null, socket);
          else callback(Object.assign(new Error('the socket was closed'), { code: 'ECONNRESET' }), null);
        }),
    });
    this.closed = new Promise((resolve) => {
      socket.once('close', () => {
        pool.remove(this);
        resolve();
      });
    });
  }

  get usable(): boolean {
    return !this.socket.destroyed;
  }

  get connection(): Connection {
    return this.reused ? this.again : this.first;
  }

  send(job: Job): void {
    if (job.request.body) readPastWriteErrors(this.socket);
    this.awaitingHead = true;
    // Without a fixed server name, undici reconnects whenever the host header changes.
    const options = Object.assign(dispatchOptions(job.request), { servername: 'fixed' });
    this.client.dispatch(options, new Handler(job, this) as Dispatcher.DispatchHandler);
  }

  completed(): void {
    this.reused = true;
    // A server that answered before it had the whole body may never read the rest.
    if (this.socket.writableLength > 0) void this.destroy();
    else this.pool.release(this);
  }

  failed(job: Job, unsent: boolean): boolean {
    // A pooled socket that closed before the request was written to it is nobody's fault.
    const resubmit = unsent && this.reused && !job.exchange.cancelled;
    if (resubmit) this.pool.submit(job);
    void this.destroy();
    return resubmit;
  }

  destroy(): Promise<void> {
    this.pool.remove(this);
    queueMicrotask(() => {
      void this.client.destroy();
      this.socket.destroy();
    });
    return this.closed;
  }
}
