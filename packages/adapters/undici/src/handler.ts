import type { Duplex } from 'node:stream';
import {
  type BodyWriter,
  type Connection,
  createResponse,
  type HttpHeaders,
  type HttpResponse,
  receivedHeaders,
  StepwireError,
} from '@stepwire/core';
import { networkError, truncatedError } from '@stepwire/lib-connect';
import type { Dialer } from '@stepwire/lib-dial';
import type { Dispatcher } from 'undici';
import type { Job } from './job';

/** The connection that a handler's request runs on. */
export interface Course {
  readonly connection: Connection | undefined;
  /** What the socket failed with, where that is known. */
  readonly error?: Error | null;
  completed(): void;
  /** The socket has left the pool. */
  upgraded(): void;
  /** Returns true when the job has been handed to another connection. */
  failed(job: Job, unsent: boolean): boolean;
}

type Fields = Record<string, string | string[] | undefined>;

type DispatchOptions = Dispatcher.DispatchOptions & { servername: string | undefined };

export function dispatchOptions(
  { request: given, exchange }: Job,
  dialer: Dialer,
  servername?: string,
): DispatchOptions {
  // undici writes the two headers of an upgrade itself.
  const upgrade = exchange.upgrade ? given.headers.get('upgrade') : null;
  const request = upgrade === null ? given : given.with({ headers: { upgrade: undefined, connection: undefined } });
  const { body, origin, method } = request;
  let headers = dialer.headers(request) as string[];
  if (body && !body.bytes && body.length !== undefined) headers = [...headers, 'content-length', String(body.length)];
  return {
    origin,
    path: dialer.target(request),
    method,
    headers,
    upgrade,
    // It only matters with pipelining, and costs a pass over undici's queue.
    blocking: false,
    servername,
    // undici takes an async iterable, though its types leave that out.
    body: body ? (body.bytes ?? (body.open() as never)) : null,
  };
}

function refused(error: Error): StepwireError | undefined {
  const { code } = error as { code?: string };
  if (code !== 'UND_ERR_INVALID_ARG' && code !== 'UND_ERR_NOT_SUPPORTED') return undefined;
  return new StepwireError('INVALID_OPTION', `undici cannot send this request: ${error.message}`, { cause: error });
}

/**
 * RFC 9112, section 8: a body that runs to the end of the connection is incomplete if that ends in an error, though
 * undici takes a reset for its end. A refusal is let through: closing on a request that is unread causes a reset.
 */
function needsCleanClose({ status, headers }: HttpResponse): boolean {
  return status < 400 && !headers.has('content-length') && !headers.has('transfer-encoding');
}

/** Turns undici's callbacks into a response. The two subclasses speak the two forms of its handler API. */
class Handler {
  private writer: BodyWriter | undefined;
  private response: HttpResponse | undefined;
  private received = 0;
  private started = false;
  private ended = false;

  constructor(
    private readonly job: Job,
    private readonly course: Course,
  ) {}

  /** Both forms have it. A body in memory was reported at the start. */
  onRequestSent(): void {
    const { exchange, request } = this.job;
    if (request.body && !request.body.bytes) exchange.sent();
  }

  protected start(abort: (reason: Error) => void): void {
    const { exchange, request } = this.job;
    this.started = true;
    if (!exchange.cancelled) exchange.connected(this.course.connection);
    exchange.onCancel(() => abort(new Error('cancelled')));
    if (!request.body || request.body.bytes) exchange.sent();
  }

  protected head(status: number, statusText: string, headers: HttpHeaders, resume: () => void): void {
    if (status < 200) return;
    this.writer = this.job.exchange.receive(resume);
    this.response = createResponse({ status, statusText, headers, body: this.writer.body });
    this.job.resolve(this.response);
    // These have no body. undici fails them when they state the length that one would have had.
    if (status === 204 || status === 304) this.writer.end();
  }

  protected upgrade(status: number, headers: HttpHeaders, socket: Duplex): void {
    const { exchange } = this.job;
    this.ended = true;
    this.course.upgraded();
    // undici hands over the socket after a CONNECT whatever the answer was.
    if (exchange.upgrade && status < 300 && !exchange.cancelled) exchange.upgrade(socket);
    else socket.destroy();
    this.job.resolve(createResponse({ status, headers }));
  }

  protected data(chunk: Uint8Array): boolean {
    this.received += chunk.length;
    if ((this.writer as BodyWriter).write(chunk)) return true;
    // Paused on its last byte, undici has yet to complete the body, and fails it if the server then closes.
    return this.received === Number(this.response?.headers.get('content-length'));
  }

  protected end(trailers: HttpHeaders | undefined): void {
    const { error } = this.course;
    if (error && this.response && needsCleanClose(this.response)) {
      this.fail(error);
      return;
    }
    this.ended = true;
    this.course.completed();
    this.writer?.end(trailers);
  }

  protected fail(error: Error): void {
    if (this.ended) return;
    this.ended = true;
    const refusal = refused(error);
    if (this.course.failed(this.job, !this.started && !refusal)) return;
    if (this.writer) this.writer.fail(truncatedError(error));
    else this.job.reject(refusal ?? networkError(error));
  }
}

/** undici 7's own form, with the headers as they came off the socket. */
export class RawHandler extends Handler {
  onConnect(abort: (reason: Error) => void): void {
    this.start(abort);
  }

  onHeaders(status: number, fields: Buffer[], resume: () => void, statusText: string): boolean {
    this.head(status, statusText, receivedHeaders(fields), resume);
    return true;
  }

  onUpgrade(status: number, fields: Buffer[], socket: Duplex): void {
    this.upgrade(status, receivedHeaders(fields), socket);
  }

  onData(chunk: Buffer): boolean {
    return this.data(chunk);
  }

  onComplete(trailers: Buffer[] | null): void {
    this.end(trailers?.length ? receivedHeaders(trailers) : undefined);
  }

  onError(error: Error): void {
    this.fail(error);
  }
}

export function fromRecord(record: Fields): HttpHeaders {
  const fields: string[] = [];
  for (const name in record) {
    const value = record[name];
    if (typeof value === 'string') fields.push(name, value);
    else if (value) for (const item of value) fields.push(name, item);
  }
  return receivedHeaders(fields);
}

/** The form that every dispatcher of undici 7 and 8 takes. */
export class ControllerHandler extends Handler {
  onRequestStart(controller: Dispatcher.DispatchController): void {
    this.start((reason) => controller.abort(reason));
  }

  onResponseStart(controller: Dispatcher.DispatchController, status: number, fields: Fields, statusText = ''): void {
    this.head(status, statusText, fromRecord(fields), () => controller.resume());
  }

  onRequestUpgrade(_controller: unknown, status: number, fields: Fields, socket: Duplex): void {
    this.upgrade(status, fromRecord(fields), socket);
  }

  onResponseData(controller: Dispatcher.DispatchController, chunk: Buffer): void {
    if (!this.data(chunk)) controller.pause();
  }

  onResponseEnd(_controller: unknown, trailers: Fields | undefined): void {
    this.end(trailers && fromRecord(trailers));
  }

  onResponseError(_controller: unknown, error: Error): void {
    this.fail(error);
  }
}
