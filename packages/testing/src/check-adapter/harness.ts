import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import { inspect, isDeepStrictEqual } from 'node:util';
import { type Adapter, Client, type ExchangeObserver, isStepwireError, type StepwireError } from '@stepwire/core';

/** One rule of the contract. It throws when the adapter breaks it. */
export type Check = (harness: Harness) => Promise<void>;

/** A loopback server that lives as long as its check. */
export interface Served {
  readonly url: string;
  readonly port: number;
  /** The connections that are open now. */
  readonly sockets: ReadonlySet<net.Socket>;
}

/** A request as the server got it. */
export interface Received {
  readonly method: string | undefined;
  readonly target: string | undefined;
  readonly headers: http.IncomingHttpHeaders;
  readonly body: Buffer;
}

/** The client and the servers of one check. */
export class Harness {
  readonly client: Client;
  /** What to report if the time runs out now. */
  waitingFor = 'the call to end';
  private readonly over: AbortController = new AbortController();

  constructor(readonly adapter: Adapter) {
    this.client = new Client({ adapter, signal: this.over.signal });
  }

  /** A client whose exchanges `observer` watches. */
  observed(observer: ExchangeObserver): Client {
    return this.client.extend().use({ name: 'observe', around: (request, next) => next(request.with({ observer })) });
  }

  /** A server whose handler gets the request unread. */
  serve(handler: http.RequestListener): Promise<Served> {
    return this.listen(http.createServer(handler));
  }

  /** A TCP server that answers the first bytes of each connection. */
  serveRaw(answer: (socket: net.Socket) => void): Promise<Served> {
    return this.listen(net.createServer((socket) => socket.once('data', () => answer(socket))));
  }

  /** A server that records each whole request, and answers 200. */
  async record(): Promise<Served & { readonly requests: readonly Received[] }> {
    const requests: Received[] = [];
    const served = await this.serve((req, res) => {
      const chunks: Buffer[] = [];
      req.on('data', (chunk: Buffer) => chunks.push(chunk));
      req.on('end', () => {
        requests.push({ method: req.method, target: req.url, headers: req.headers, body: Buffer.concat(chunks) });
        res.end();
      });
    });
    return { ...served, requests };
  }

  /** A URL on which nothing listens. */
  async refusingUrl(): Promise<string> {
    const server = net.createServer((socket) => socket.end());
    const { url, port } = await this.listen(server);
    // The side that ends a connection first stays in TIME_WAIT, and for that minute Linux gives its port to no server.
    await once(net.connect(port, '127.0.0.1').resume(), 'close');
    await once(server.close(), 'close');
    return url;
  }

  /** Awaits `promise`, and names it in the report if it never settles. */
  async during<T>(what: string, promise: Promise<T>): Promise<T> {
    const before = this.waitingFor;
    this.waitingFor = what;
    try {
      return await promise;
    } finally {
      this.waitingFor = before;
    }
  }

  async until(what: string, holds: () => boolean): Promise<void> {
    while (!holds()) await this.during(what, this.pause(5));
  }

  /** Rejects once the check is over, so that no loop outlives it. */
  async pause(ms: number): Promise<void> {
    await new Promise((resolve) => setTimeout(resolve, ms));
    this.over.signal.throwIfAborted();
  }

  /** Aborts the calls and stops the servers. */
  end(): void {
    this.over.abort();
  }

  private async listen(server: net.Server): Promise<Served> {
    const sockets = new Set<net.Socket>();
    server.on('connection', (socket) => {
      sockets.add(socket);
      socket.on('error', () => {}).on('close', () => sockets.delete(socket));
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const { port } = server.address() as net.AddressInfo;
    const stop = (): void => {
      server.close();
      for (const socket of sockets) socket.destroy();
    };
    if (this.over.signal.aborted) stop();
    this.over.signal.throwIfAborted();
    this.over.signal.addEventListener('abort', stop);
    return { url: `http://127.0.0.1:${port}`, port, sockets };
  }
}

function show(value: unknown): string {
  return inspect(value, { breakLength: Infinity, maxStringLength: 80, maxArrayLength: 10 });
}

/** Fails the check unless the two are deeply equal. */
export function same(what: string, actual: unknown, expected: unknown): void {
  if (!isDeepStrictEqual(actual, expected)) throw new Error(`${what}: expected ${show(expected)}, got ${show(actual)}`);
}

/** Fails the check unless `promise` rejects with `code`. */
export async function fails(what: string, promise: Promise<unknown>, code: string): Promise<StepwireError> {
  try {
    await promise;
  } catch (error) {
    if (isStepwireError(error) && error.code === code) return error;
    const got = isStepwireError(error) ? `${error.code} (${error.message})` : String(error);
    throw new Error(`${what}: expected the error ${code}, got ${got}`, { cause: error });
  }
  throw new Error(`${what}: expected the error ${code}, but it succeeded`);
}
