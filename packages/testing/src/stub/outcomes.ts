import { STATUS_CODES } from 'node:http';
import {
  createResponse,
  type Exchange,
  type HttpRequest,
  type HttpResponse,
  type ResponseFields,
  StepwireError,
  type TimeoutPhase,
} from '@stepwire/core';
import { writeJson } from '@stepwire/lib-fields';
import { sleep } from '@stepwire/lib-wait';
import { handlerError } from '../handler-error';
import type { RecordedCall, StubCall } from './call';
import { invalid, refuseUnknown } from './invalid';

/** A response, and how it arrives. The default is an empty 200. */
export interface StubReply
  extends Pick<ResponseFields, 'status' | 'statusText' | 'headers' | 'body' | 'json' | 'trailers'> {
  /** Milliseconds before the headers. */
  delay?: number;
  /** Milliseconds before each chunk of the body. */
  chunkDelay?: number;
  /** Breaks the connection after this many bytes of the body, or at its end if that comes first. */
  cutAfter?: number;
}

/** A status, a reply, or a function that makes one for each call. */
export type StubReplyInput =
  number | StubReply | ((call: StubCall) => number | StubReply | Promise<number | StubReply>);

/** One exchange, as an outcome sees it. */
export interface StubExchange {
  readonly request: HttpRequest;
  readonly exchange: Exchange;
  readonly call: RecordedCall;
  /** Aborts when the exchange is cancelled. */
  readonly signal: AbortSignal;
}

/** Plays the network's and the server's part in one exchange. */
export type Outcome = (stubbed: StubExchange) => Promise<HttpResponse>;

const FIELDS = ['status', 'statusText', 'headers', 'body', 'json', 'trailers', 'delay', 'chunkDelay', 'cutAfter'];
const PHASES: readonly string[] = ['pool', 'connect', 'headers', 'idle', 'attempt', 'total'];
const BEFORE_CONNECTING = /^(?:ECONNREFUSED|ENOTFOUND|EAI_\w+|E(?:NET|HOST)(?:UNREACH|DOWN)|EADDRNOTAVAIL|ETIMEDOUT)$/;
const TLS_REASON = /CERT|^ERR_(?:TLS|SSL)_|^UNABLE_TO_/;

async function deliver({ exchange, call, signal }: StubExchange): Promise<void> {
  signal.throwIfAborted();
  exchange.connected();
  await call.read();
  exchange.sent();
  signal.throwIfAborted();
}

function checked(input: number | StubReply): StubReply {
  const reply = typeof input === 'number' ? { status: input } : input;
  refuseUnknown('a reply', reply, FIELDS);
  const { status = 200 } = reply;
  if (!Number.isInteger(status) || status < 200 || status > 999) throw invalid('a status must be from 200 to 999');
  if (reply.json !== undefined && reply.body != null) throw invalid('a reply takes "json" or "body", not both');
  if (reply.json !== undefined) writeJson(reply.json, 'stub: "json"');
  for (const name of ['delay', 'chunkDelay', 'cutAfter'] as const) {
    const value = reply[name] ?? 0;
    if (typeof value !== 'number' || !(value >= 0)) throw invalid(`"${name}" must be a number, 0 or more`);
  }
  return reply;
}

function systemError(code: string): Error {
  return Object.assign(new Error(`${code} (simulated by the stub)`), { code });
}

async function respond(reply: StubReply, { request, exchange, signal }: StubExchange): Promise<HttpResponse> {
  const { delay, chunkDelay, cutAfter, trailers, ...fields } = reply;
  const { status = 200, statusText = STATUS_CODES[status] ?? '' } = fields;
  // Only this response's bytes are passed on, and not its `data`, so that the client decodes JSON as it would a
  // server's.
  const made = createResponse(fields);
  exchange.onCancel(() => void made.body.cancel().catch(() => {}));
  if (delay) await sleep(delay, signal);
  // A 204 or a 304 has no content (RFC 9110, section 6.4.1).
  const empty = status === 204 || status === 304;
  const length = empty ? undefined : made.body.peek()?.length;
  const framed = made.headers.has('content-length') || made.headers.has('transfer-encoding');
  const headers = framed ? made.headers : made.headers.with('content-length', length);
  if (empty || request.method === 'HEAD') {
    await made.body.cancel();
    return createResponse({ status, statusText, headers });
  }
  let resume = (): void => {};
  const writer = exchange.receive(() => resume());
  exchange.onCancel(() => resume());
  const pump = async (): Promise<void> => {
    let left = cutAfter ?? Number.POSITIVE_INFINITY;
    for await (const chunk of made.body) {
      if (chunkDelay) await sleep(chunkDelay, signal);
      const hasRoom = writer.write(chunk.subarray(0, left));
      left -= chunk.length;
      if (left <= 0 || signal.aborted) break;
      if (!hasRoom) await new Promise<void>((resolve) => (resume = resolve));
    }
    if (cutAfter === undefined) writer.end(trailers);
    else writer.fail(systemError('ECONNRESET'));
  };
  pump().catch((error: unknown) => writer.fail(error));
  return createResponse({ status, statusText, headers, body: writer.body });
}

/**
 * Makes the outcome that sends a reply. An error from a reply function also goes to `report`, since the code under test
 * may swallow it.
 */
export function replying(input: StubReplyInput, report: (error: StepwireError) => void): Outcome {
  const given = typeof input === 'function' ? input : checked(input);
  const body = typeof given === 'function' ? undefined : given.body;
  const oneShot = typeof body === 'object' && body !== null && (Symbol.asyncIterator in body || 'next' in body);
  let served = false;
  return async (stubbed) => {
    if (oneShot && served) {
      const error = invalid('a stream can be the body of one reply; make it in a reply function to repeat it');
      report(error);
      throw error;
    }
    served = true;
    await deliver(stubbed);
    let reply: StubReply;
    try {
      reply = typeof given === 'function' ? checked(await given(stubbed.call)) : given;
    } catch (cause) {
      const error = handlerError("the stub's reply function", cause);
      report(error);
      throw error;
    }
    return respond(reply, stubbed);
  };
}

export function failing(reason: string, sent: boolean | undefined): Outcome {
  if (typeof reason !== 'string' || !/^[A-Z][A-Z\d_]+$/.test(reason)) {
    throw invalid('fail takes a system code, such as "ECONNRESET" or "CERT_HAS_EXPIRED"');
  }
  const tls = TLS_REASON.test(reason);
  return async (stubbed) => {
    if (sent ?? !(tls || BEFORE_CONNECTING.test(reason))) await deliver(stubbed);
    else stubbed.exchange.connecting();
    const cause = systemError(reason);
    throw tls ? new StepwireError('TLS', `TLS failed: ${cause.message}`, { cause, reason }) : cause;
  };
}

/**
 * Makes an outcome that stops in `phase`. It fails there with TIMEOUT at once or, with `wait`, hangs until the client's
 * own timer fires.
 */
export function stalling(phase: TimeoutPhase, wait: boolean): Outcome {
  if (!PHASES.includes(phase)) throw invalid(`a timeout's phase must be one of ${PHASES.join(', ')}`);
  return async (stubbed) => {
    const { exchange } = stubbed;
    const error = new StepwireError('TIMEOUT', `the stub simulated a timeout (timeout.${phase})`, { phase });
    if (phase === 'pool') exchange.queued();
    else if (phase === 'connect') exchange.connecting();
    else await deliver(stubbed);
    if (phase !== 'idle') return new Promise((_, reject) => (wait ? exchange.onCancel(reject) : reject(error)));
    const writer = exchange.receive(() => {});
    if (!wait) writer.fail(error);
    return createResponse({ statusText: 'OK', body: writer.body });
  };
}
