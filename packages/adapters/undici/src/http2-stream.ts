import { type ClientHttp2Session, type ClientHttp2Stream, constants, type OutgoingHttpHeaders } from 'node:http2';
import { Readable } from 'node:stream';
import {
  type BodyWriter,
  type Connection,
  createResponse,
  type HttpHeaders,
  type HttpRequest,
  StepwireError,
} from '@stepwire/core';
import { networkError, truncatedError } from '@stepwire/lib-connect';
import { fromRecord } from './handler';
import type { Job } from './job';

/** What a stream needs of its connection. */
export interface Carrier {
  readonly session: ClientHttp2Session;
  readonly lastStreamId: number;
  streamClosed(): void;
  resend(job: Job): boolean;
}

/** RFC 9113, section 8.2.2: these describe an HTTP/1.1 connection. */
const LEFT_OUT: readonly string[] = [
  'host',
  'connection',
  'keep-alive',
  'proxy-connection',
  'upgrade',
  'http2-settings',
];

function headersOf({ method, url, origin, headers, body }: HttpRequest): OutgoingHttpHeaders {
  const fields: OutgoingHttpHeaders = Object.assign(Object.create(null), {
    ':method': method,
    ':path': url.slice(origin.length),
    ':authority': headers.get('host') ?? origin.slice('https://'.length),
  });
  for (const [name, value] of headers) {
    if (LEFT_OUT.includes(name)) continue;
    fields[name] = fields[name] === undefined ? value : `${fields[name]}${name === 'cookie' ? '; ' : ', '}${value}`;
  }
  if (body?.length !== undefined) fields['content-length'] = body.length;
  return fields;
}

function open(session: ClientHttp2Session, request: HttpRequest): ClientHttp2Stream {
  try {
    return session.request(headersOf(request), { endStream: !request.body });
  } catch (cause) {
    if (!(cause instanceof TypeError)) throw networkError(Object.assign(cause as Error, { code: 'ECONNRESET' }));
    throw new StepwireError('INVALID_OPTION', `HTTP/2 cannot send this request: ${cause.message}`, { cause });
  }
}

/** Runs one exchange as a stream. It throws if the stream cannot be opened; otherwise `streamClosed` follows. */
export function runStream(carrier: Carrier, job: Job, connection: Connection): void {
  const { request, exchange } = job;
  const stream = open(carrier.session, request);
  const { id = 0 } = stream;
  let writer: BodyWriter | undefined;
  let trailers: HttpHeaders | undefined;
  let failure: Error | undefined;
  let missing = Number.NaN;
  let complete = false;
  // `close` would end the request as if it were whole, and only then reset it.
  const reset = (): void => void stream.destroy(new DOMException('cancelled', 'AbortError'));

  stream.on('response', ({ ':status': status = 0, ...fields }) => {
    const hasBody = request.method !== 'HEAD' && status !== 204 && status !== 304;
    if (hasBody) missing = Number(fields['content-length']);
    writer = exchange.receive(() => stream.resume());
    job.resolve(createResponse({ status, headers: fromRecord(fields), body: writer.body }));
  });
  const take = (chunk: Buffer): void => {
    missing -= chunk.length;
    if (writer?.write(chunk) === false) stream.pause();
  };
  stream.on('data', take);
  stream.on('trailers', (fields) => {
    trailers = fromRecord(fields);
  });
  stream.on('end', () => {
    // Node also ends the readable side of a stream that was reset or lost.
    complete = !!writer && !(missing > 0) && (missing === 0 || !(stream.rstCode || stream.destroyed));
    if (complete) writer?.end(trailers);
    if (!complete || !stream.writableFinished) reset();
  });
  stream.on('error', (error) => {
    if (error.name !== 'AbortError') failure = error;
  });
  stream.on('close', () => {
    carrier.streamClosed();
    if (complete || exchange.cancelled) return;
    // When the connection goes, Node drops what a paused stream holds, which may be the whole rest of the body.
    stream.off('data', take);
    for (let chunk = stream.read(); chunk; chunk = stream.read()) take(chunk);
    if (missing === 0) return writer?.end(trailers);
    const refused = !writer && (stream.rstCode === constants.NGHTTP2_REFUSED_STREAM || id > carrier.lastStreamId);
    if (refused && carrier.resend(job)) return;
    const detail = failure?.message ?? `the HTTP/2 stream was closed with code ${stream.rstCode}`;
    const error = Object.assign(new Error(detail, { cause: failure }), { code: 'ECONNRESET' });
    if (writer) writer.fail(truncatedError(error));
    else job.reject(networkError(error));
  });

  exchange.connected(connection);
  exchange.onCancel(reset);
  const { body } = request;
  if (body && !body.bytes) {
    const source = Readable.from(body.open(), { objectMode: false });
    stream.once('close', () => source.destroy());
    source
      .on('error', reset)
      .on('end', () => exchange.sent())
      .pipe(stream);
  } else {
    if (body && !stream.destroyed) stream.end(body.bytes);
    exchange.sent();
  }
}
