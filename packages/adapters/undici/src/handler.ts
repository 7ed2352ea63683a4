import type { Duplex } from 'node:stream';
import {
  type BodyWriter,
  type Connection,
  createResponse,
  type HttpHeaders,
  type HttpResponse,
  isStepwireError,
  receivedHeaders,
  StepwireError,
} from '@stepwire/core';
import { type Circumstances, misframed, networkError, truncatedError, unreadable } from '@stepwire/lib-net-errors';
import type { Dispatcher } from 'undici';
import { undiciReason } from './instrumentation';
import type { Pending } from './pending';

/** The connection that a handler's request runs on. */
export interface HandlerHost extends Circumstances {
  readonly connection: Connection | undefined;
  /** The reason phrase that `HeadScanner` read, if there is one. undici's own may be cut or misread. */
  readonly reason: string | undefined;
  /** Called when the reader has fallen behind, and undici is about to pause the socket. */
  paused(): void;
  /** The socket error that cut a body short, if undici has taken the body for whole. */
  cutBy(response: HttpResponse): Error | undefined;
  completed(pending: Pending, response: HttpResponse): void;
  /** Called when an upgrade has taken the socket, which must then leave the pool. */
  upgraded(): void;
  /** Called when the request fails. It returns true if the request has been handed to another connection. */
  failed(pending: Pending, error: StepwireError, started: boolean): boolean;
}

type Fields = Record<string, string | string[] | undefined>;

function refused(error: Error): StepwireError | undefined {
  const { code } = error as { code?: string };
  if (code === 'UND_ERR_CLOSED' || code === 'UND_ERR_DESTROYED') {
    return new StepwireError('NETWORK', 'the dispatcher has been closed', { cause: error, reason: code });
  }
  // undici loads its parser at the first connection. That needs WebAssembly and, on Deno, permission to read the
  // environment. Neither failure has a code.
  if (/WebAssembly|Requires env access/.test(error.message)) {
    const message = `undici's parser could not be loaded (${error.message}); allow that, or use adapter: nodeHttpAdapter()`;
    return new StepwireError('LOAD_FAILED', message, { cause: error });
  }
  if (code !== 'UND_ERR_INVALID_ARG' && code !== 'UND_ERR_NOT_SUPPORTED') return undefined;
  return new StepwireError('INVALID_OPTION', `undici cannot send this request: ${error.message}`, { cause: error });
}

/**
 * Whether the raw fields may hold a `transfer-encoding`. Most responses have none, and comparing lengths avoids
 * decoding the names.
 */
function mayBeCoded(raw: unknown): boolean {
  if (!Array.isArray(raw)) return true;
  for (let index = 0; index < raw.length; index += 2) if (raw[index].length === 'transfer-encoding'.length) return true;
  return false;
}

function hasTabAfterChunked(raw: unknown): boolean {
  if (!Array.isArray(raw)) return false;
  for (let index = 0; index < raw.length; index += 2) {
    if (raw[index].length !== 'transfer-encoding'.length || raw[index + 1].length === 'chunked'.length) continue;
    if (/^transfer-encoding:.*chunked *\t/i.test(`${raw[index]}:${raw[index + 1]}`)) return true;
  }
  return false;
}

/**
 * Turns undici's callbacks into a response. undici has an old and a new handler API, and a subclass below implements
 * each.
 */
class Handler {
  private writer: BodyWriter | undefined = undefined;
  private response: HttpResponse | undefined = undefined;
  private received = 0;
  private abort: ((reason: Error) => void) | undefined = undefined;
  private ended = false;
  private cancelledBy: unknown = undefined;

  constructor(
    private readonly pending: Pending,
    protected readonly host: HandlerHost,
  ) {}

  /** Both handler APIs have this method. A body in memory has already been reported as sent, in `start`. */
  onRequestSent(): void {
    const { exchange, request } = this.pending;
    if (request.body && !request.body.bytes) exchange.sent();
  }

  protected start(abort: (reason: Error) => void): void {
    const { exchange, request } = this.pending;
    this.abort = abort;
    if (!exchange.cancelled) exchange.connected(this.host.connection);
    exchange.onCancel((reason) => {
      this.cancelledBy = reason;
      abort(undiciReason(reason));
    });
    if (!request.body || request.body.bytes) exchange.sent();
  }

  protected head(status: number, statusText: string, headers: HttpHeaders, resume: () => void, raw: unknown): void {
    const refusal = (status < 200 || mayBeCoded(raw)) && this.refusal(status, headers, raw);
    if (refusal) this.abort?.(refusal);
    if (refusal || status < 200) return;
    this.writer = this.pending.exchange.receive(resume);
    const { body } = this.writer;
    this.response = createResponse({ status, statusText: this.host.reason ?? statusText, headers, body });
    this.pending.resolve(this.response);
    // A 204 or 304 has no body, and ends here. undici would fail one that has a `content-length`, which a 304 may have
    // (RFC 9110, section 8.6).
    if (status === 204 || status === 304) this.writer.end();
  }

  private refusal(status: number, headers: HttpHeaders, raw: unknown): Error | undefined {
    const error = unreadable(this.pending.request.method, status, headers);
    return error ?? (status >= 200 && hasTabAfterChunked(raw) ? misframed() : undefined);
  }

  protected upgrade(status: number, headers: HttpHeaders, socket: Duplex): void {
    const { exchange } = this.pending;
    this.ended = true;
    this.host.upgraded();
    // undici hands over the socket after a CONNECT whatever the answer was.
    if (exchange.upgrade && status < 300 && !exchange.cancelled) exchange.upgrade(socket);
    else socket.destroy();
    this.pending.resolve(createResponse({ status, statusText: this.host.reason ?? '', headers }));
  }

  protected data(chunk: Uint8Array): boolean {
    this.received += chunk.length;
    if (this.writer?.write(chunk) !== false) return true;
    this.host.paused();
    // undici is not paused on the last byte of a body. It would leave the body unfinished, and fail it if the server
    // then closed.
    return this.received === Number(this.response?.headers.get('content-length'));
  }

  protected end(trailers: HttpHeaders | undefined): void {
    const { response } = this;
    const error = response ? this.host.cutBy(response) : new Error('it ended the request without a response');
    if (error || !response) {
      this.fail(error as Error);
      return;
    }
    this.ended = true;
    this.host.completed(this.pending, response);
    this.writer?.end(trailers);
  }

  protected fail(given: Error): void {
    if (this.ended) return;
    const cause = isStepwireError(this.cancelledBy) ? this.cancelledBy : given;
    this.ended = true;
    const { writer, host, pending } = this;
    const error = writer ? truncatedError(cause, host) : (refused(cause) ?? networkError(cause, host));
    if (host.failed(pending, error, this.abort !== undefined)) return;
    if (writer) writer.fail(error);
    else pending.reject(error);
  }
}

/** The old handler API, of undici 5 to 7. It gets the headers as the bytes that came off the socket. */
export class RawHandler extends Handler {
  onConnect(abort: (reason: Error) => void): void {
    this.start(abort);
  }

  onHeaders(status: number, fields: Buffer[], resume: () => void, statusText: string): boolean {
    this.head(status, statusText, receivedHeaders(fields), resume, fields);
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

function fromRecord(record: Fields): HttpHeaders {
  const fields: string[] = [];
  for (const name in record) {
    const value = record[name];
    if (typeof value === 'string') fields.push(name, value);
    else if (value) for (const item of value) fields.push(name, item);
  }
  return receivedHeaders(fields);
}

type Controller = Dispatcher.DispatchController & { rawHeaders?: unknown; rawTrailers?: unknown };

/** Adds the new handler API, of undici 7 and 8, to the old one, so that every version finds methods that it knows. */
export class UniversalHandler extends RawHandler {
  onRequestStart(controller: Controller): void {
    this.start((reason) => controller.abort(reason));
  }

  onResponseStart(controller: Controller, status: number, fields: Fields, statusText = ''): void {
    this.head(
      status,
      statusText,
      this.headersOf(controller.rawHeaders, fields),
      () => controller.resume(),
      controller.rawHeaders,
    );
  }

  onRequestUpgrade(controller: Controller, status: number, fields: Fields, socket: Duplex): void {
    this.upgrade(status, this.headersOf(controller?.rawHeaders, fields), socket);
  }

  onResponseData(controller: Controller, chunk: Buffer): void {
    if (!this.data(chunk)) controller.pause();
  }

  onResponseEnd(controller: Controller, trailers: Fields | undefined): void {
    this.end(trailers && this.headersOf(controller?.rawTrailers, trailers));
  }

  onResponseError(_controller: unknown, error: Error): void {
    this.fail(error);
  }

  /** The raw fields keep their order and case, but not the changes that the interceptors of a dispatcher make. */
  private headersOf(raw: unknown, parsed: Fields): HttpHeaders {
    return this.host.owner !== 'dispatcher' && Array.isArray(raw) ? receivedHeaders(raw) : fromRecord(parsed);
  }
}
