import type { Socket } from 'node:net';
import type { Connection } from '@stepwire/core';
import { describeSocket, readPastWriteErrors } from '@stepwire/lib-dial';
import type { Dispatcher } from 'undici';
// undici's entry loads fetch, WebSocket and the mocks, and installs a global dispatcher. None of that is wanted.
import Client from 'undici/lib/dispatcher/client.js';
import { disguiseContinue } from './continue';
import { ControllerHandler, type Course, dispatchOptions, RawHandler } from './handler';
import type { Job, Link, LinkOwner } from './job';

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

/** A body this small goes to the kernel in one write, before any answer to it can come. */
const SURE_TO_FIT = 8 * 1024;

function keepAliveOptions(keepAlive: number | undefined): Client.Options {
  if (keepAlive === undefined) return {};
  return keepAlive === 0 ? { pipelining: 0 } : { keepAliveTimeout: keepAlive, keepAliveMaxTimeout: keepAlive };
}

/** One HTTP/1.1 socket, and the undici client that speaks over it. */
export class Http1Link implements Link, Course {
  load = 0;
  private readonly client: Client;
  private readonly first: Connection;
  private readonly again: Connection;
  private readonly closed: Promise<void>;
  private reused = false;
  private handedOver = false;
  private awaitingHead = false;
  private retired = false;

  constructor(
    private readonly pool: LinkOwner,
    private readonly socket: Socket,
  ) {
    this.first = describeSocket(socket, 'http/1.1', false);
    this.again = { ...this.first, reused: true };
    const read = socket.read.bind(socket);
    socket.read = (size): Buffer | null => {
      const chunk: Buffer | null = read(size);
      if (chunk && this.awaitingHead) this.awaitingHead = disguiseContinue(chunk);
      return chunk;
    };
    this.client = new Client(pool.origin, {
      ...keepAliveOptions(pool.keepAlive),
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

  get available(): boolean {
    return this.load === 0 && !this.retired && !this.socket.destroyed;
  }

  get connection(): Connection {
    return this.reused ? this.again : this.first;
  }

  get error(): Error | null {
    return this.socket.errored;
  }

  get remoteAddress(): string | undefined {
    return this.first.remoteAddress;
  }

  send(job: Job): void {
    const { body } = job.request;
    if (body && (body.bytes?.length ?? Number.POSITIVE_INFINITY) > SURE_TO_FIT) readPastWriteErrors(this.socket);
    this.awaitingHead = true;
    this.load = 1;
    // Without a fixed server name, undici reconnects whenever the host header changes.
    const options = dispatchOptions(job, this.pool.dialer, 'fixed');
    this.client.dispatch(options, new Handler(job, this) as Dispatcher.DispatchHandler);
  }

  completed(): void {
    this.reused = true;
    this.load = 0;
    // A server that answered before it had the whole body may never read the rest.
    if (this.socket.writableNeedDrain) void this.destroy();
    else this.pool.release(this);
  }

  upgraded(): void {
    this.awaitingHead = false;
    this.pool.remove(this);
  }

  failed(job: Job, unsent: boolean): boolean {
    // A pooled socket that closed before the request was written to it is nobody's fault.
    const resubmit = unsent && this.reused && !job.exchange.cancelled;
    if (resubmit) this.pool.resubmit(job);
    void this.destroy();
    return resubmit;
  }

  destroy(): Promise<void> {
    this.retired = true;
    this.pool.remove(this);
    queueMicrotask(() => {
      void this.client.destroy();
      this.socket.destroy();
    });
    return this.closed;
  }
}
