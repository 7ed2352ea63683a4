import { type ClientHttp2Session, type ClientHttp2Stream, constants } from 'node:http2';
import { Readable } from 'node:stream';
import {
  type BodyWriter,
  type Connection,
  createResponse,
  type HttpHeaders,
  type HttpRequest,
  isStepwireError,
  StepwireError,
} from '@stepwire/core';
import { hasBody, networkError, systemError, truncatedError } from '@stepwire/lib-net-errors';
import { expectsContinue, holdBody } from '@stepwire/lib-sockets';
import { incomingHeaders, outgoingHeaders } from './http2-headers';
import type { Pending } from './pending';

/** What a stream needs of its connection. */
export interface StreamHost {
  readonly session: ClientHttp2Session;
  readonly maxHeaderSize: number;
  streamClosed(): void;
  /** Called when an exchange is cancelled before the server has finished its response. */
  streamAbandoned(reason: unknown): void;
  /** The stream closed with no response. Returns true when the request has been handed to another connection. */
  resend(pending: Pending, stream: { id: number; code: number; reused: boolean }): boolean;
}

const OVERFLOW = 'HPE_HEADER_OVERFLOW';

function open(session: ClientHttp2Session, request: HttpRequest, joined = false): ClientHttp2Stream {
  try {
    return session.request(outgoingHeaders(request, joined), { endStream: !request.body });
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    if (code === 'ERR_HTTP2_HEADER_SINGLE_VALUE' && !joined) return open(session, request, true);
    if (!(cause instanceof TypeError)) throw networkError(systemError('ECONNRESET', message, cause));
    throw new StepwireError('INVALID_OPTION', `HTTP/2 cannot send this request: ${message}`, { cause });
  }
}

/** Why a stream closed before its response was whole. */
function faultOf(code: number, failure: Error | undefined): Error {
  if (code === constants.NGHTTP2_HTTP_1_1_REQUIRED) {
    return systemError('ECONNRESET', 'the server wants HTTP/1.1 for this request; set http2 to true or false', failure);
  }
  const detail = failure?.message ?? `the HTTP/2 stream was closed with code ${code}`;
  if (!/CONTINUATION/i.test(detail)) return systemError('ECONNRESET', detail, failure);
  const message = "a response on this connection has more headers than Node's HTTP/2 can read; set http2 to false";
  return new StepwireError('NETWORK', message, { cause: failure, reason: OVERFLOW });
}

/** One exchange as a stream. The constructor throws if the stream cannot be opened; otherwise `streamClosed` follows. */
export class Http2Exchange {
  private readonly stream: ClientHttp2Stream;
  private readonly id: number;
  private writer: BodyWriter | undefined;
  private trailers: HttpHeaders | undefined;
  private failure: Error | undefined;
  /** How many bytes of a stated length have yet to come. */
  private missing: number = Number.NaN;
  /** Whether the server has sent END_STREAM. */
  private whole = false;
  /** Whether the exchange has its outcome, or has moved to another stream. */
  private settled = false;
  /** With `expect: 100-continue`, passes the server's status to `holdBody`, which then sends or drops the body. */
  private answered: ((status: number) => void) | undefined;

  constructor(
    private readonly host: StreamHost,
    private readonly pending: Pending,
    private readonly connection: Connection,
  ) {
    const stream = open(host.session, pending.request);
    this.stream = stream;
    this.id = stream.id ?? 0;
    // Node has no event for END_STREAM, and also ends a stream that is reset or lost. The two differ in that Node marks
    // a reset stream as closed before it pushes the end.
    const push = stream.push.bind(stream);
    stream.push = (chunk): boolean => {
      if (chunk === null && !stream.closed && !stream.destroyed) this.whole = true;
      return push(chunk);
    };
    stream
      .on('response', (fields, _flags, raw?: string[]) => this.respond(fields[':status'] ?? 0, raw ?? []))
      .on('continue', () => this.answered?.(100))
      .on('trailers', (_fields, _flags, raw?: string[]) => {
        this.trailers = this.withinLimit(raw ?? []);
      })
      .on('end', () => {
        this.finishIfWhole();
        if (!this.settled || !stream.writableFinished) this.reset();
      })
      .on('error', (error) => {
        if (error.name !== 'AbortError') this.failure = error;
      })
      .on('close', () => this.closed());
  }

  start(): void {
    const { request, exchange } = this.pending;
    exchange.connected(this.connection);
    exchange.onCancel((reason) => {
      if (!this.settled && !this.stream.destroyed) this.host.streamAbandoned(reason);
      this.reset();
    });
    if (expectsContinue(request)) this.answered = holdBody(() => this.sendBody());
    else this.sendBody();
  }

  /** Resets the stream. `stream.close` would first end the request as if it were whole. */
  private reset(): void {
    this.stream.destroy(new DOMException('cancelled', 'AbortError'));
  }

  private sendBody(): void {
    const { stream } = this;
    const { request, exchange } = this.pending;
    const { body } = request;
    if (stream.destroyed) return;
    if (body && !body.bytes) {
      const source = Readable.from(body.open(), { objectMode: false });
      stream.once('close', () => source.destroy());
      source
        .on('error', () => this.reset())
        .on('end', () => exchange.sent())
        .pipe(stream);
    } else {
      if (body) stream.end(body.bytes);
      exchange.sent();
    }
  }

  private withinLimit(raw: readonly string[]): HttpHeaders | undefined {
    const headers = incomingHeaders(raw, this.host.maxHeaderSize);
    if (!headers) {
      this.fail(systemError(OVERFLOW, 'the headers are too large'));
      this.reset();
    }
    return headers;
  }

  private respond(status: number, raw: readonly string[]): void {
    const headers = this.withinLimit(raw);
    if (!headers) return;
    this.answered?.(status);
    const { request, exchange } = this.pending;
    this.missing = hasBody(request.method, status) ? Number(headers.get('content-length') ?? Number.NaN) : 0;
    this.writer = exchange.receive(() => this.stream.resume());
    // The listener is added only now, because Deno would give it the first bytes before the response.
    this.stream.on('data', (chunk: Buffer) => this.take(chunk));
    this.pending.resolve(createResponse({ status, headers, body: this.writer.body }));
  }

  private take(chunk: Buffer): void {
    this.missing -= chunk.length;
    if (this.writer?.write(chunk) === false) this.stream.pause();
  }

  private finishIfWhole(): void {
    if (this.settled || !this.writer || !(this.missing === 0 || (this.whole && Number.isNaN(this.missing)))) return;
    this.settled = true;
    this.writer.end(this.trailers);
  }

  private closed(): void {
    const { stream, host, pending } = this;
    host.streamClosed();
    this.answered?.(Number.POSITIVE_INFINITY);
    if (this.settled || pending.exchange.cancelled) return;
    // When the connection goes, Node drops what a paused stream holds, which may be the whole rest of the body.
    stream.removeAllListeners('data');
    for (let chunk = stream.read(); chunk; chunk = stream.read()) this.take(chunk);
    this.finishIfWhole();
    const code = stream.rstCode;
    const fault = faultOf(code, this.failure);
    const mayResend = !this.writer && !isStepwireError(fault);
    if (mayResend && host.resend(pending, { id: this.id, code, reused: this.connection.reused })) this.settled = true;
    this.fail(fault);
  }

  private fail(error: Error): void {
    if (this.settled) return;
    this.settled = true;
    if (this.writer) this.writer.fail(truncatedError(error));
    else this.pending.reject(networkError(error));
  }
}
