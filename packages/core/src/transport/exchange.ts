import { isStepwireError, StepwireError, type TimeoutPhase } from '../errors';
import { createHeaders, NO_HEADERS } from '../message/headers';
import type { Request } from '../message/request';
import { Response, type Wire } from '../message/response';
import type { Body } from '../message/response-body';
import type { HeadersInput, HttpHeaders, HttpResponse } from '../message/types';
import { timeoutsOf } from '../options/core-options';
import type { Timeouts } from '../options/types';
import { abortError, watchSignal } from '../pipeline/abort';
import type { Call } from '../pipeline/call';
import { messageOf } from '../values';
import { IncomingBody, type Receiver } from './incoming-body';
import { Deadline } from './timer';
import type { BodyWriter, Connection, Exchange, ExchangeEvent, Timings } from './types';

type Phase = Exclude<TimeoutPhase, 'total'>;

const DEFAULT_TIMEOUTS: Record<Phase, number> = { pool: 60_000, connect: 10_000, headers: 60_000, idle: 60_000 };
const WAITING_FOR: Record<Phase, string> = {
  pool: 'no pooled connection came free',
  connect: 'no connection was made',
  headers: 'no response came',
  idle: 'no data moved',
};

/** A timer that is later than this shows a blocked event loop. */
const BLOCKED = 20;
const MAX_EXTENSION = 1000;

function span(from: number | undefined, to: number | undefined): number | undefined {
  return from === undefined || to === undefined ? undefined : to - from;
}

function transportError(code: string, what: string, cause: unknown): unknown {
  if (isStepwireError(cause)) return cause;
  const reason = (cause as { code?: unknown } | undefined)?.code;
  return new StepwireError(code, `${what}: ${messageOf(cause)}`, {
    cause,
    reason: typeof reason === 'string' ? reason : 'UNKNOWN',
  });
}

/** One request and its response on the wire. It owns the phase timer, and settles whatever the adapter does. */
export class RunningExchange implements Exchange, Receiver, Wire {
  cancelled = false;
  trailers: HttpHeaders = NO_HEADERS;
  connection: Connection | undefined;
  body: IncomingBody | undefined;
  /** Stops the request body. */
  stopUpload: (() => void) | undefined;
  private done = false;
  private counted = false;
  private reason: unknown;
  private phase: Phase = 'headers';
  private extended: Phase | undefined;
  private listeners: ((reason: unknown) => void)[] | undefined;
  private readonly limits: Timeouts;
  private readonly deadline: Deadline = new Deadline(this);
  private readonly unwatch: (() => void) | undefined;
  private readonly startedAt: number = performance.now();
  private queuedAt: number | undefined;
  private connectingAt: number | undefined;
  private resolvedAt: number | undefined;
  private securingAt: number | undefined;
  private connectedAt: number | undefined;
  private answeredAt: number | undefined;
  private endedAt: number | undefined;

  constructor(
    private readonly request: Request,
    private readonly call: Call,
    private reject: ((error: unknown) => void) | undefined,
  ) {
    this.limits = timeoutsOf(request.options.timeout);
    const { signal } = request.extras;
    this.unwatch = signal && watchSignal(signal, () => this.cancel(abortError(signal)));
    call.opened(this);
  }

  get checkAddress(): ((address: string) => void) | undefined {
    const checkers = this.request.extras.observers?.filter((observer) => observer.checkAddress);
    if (!checkers?.length) return undefined;
    return (address) => {
      try {
        for (const observer of checkers) observer.checkAddress?.(address);
      } catch (error) {
        // The step's own error must reach the caller, whatever the adapter makes of it.
        void Promise.resolve().then(() => this.cancel(error));
        this.reason = error;
        throw error;
      }
    };
  }

  get upgrade(): ((socket: unknown) => void) | undefined {
    const taker = this.request.extras.observers?.find((observer) => observer.onUpgrade);
    return taker && ((socket) => taker.onUpgrade?.(socket));
  }

  get timings(): Timings {
    const { connectingAt, resolvedAt, securingAt, connectedAt } = this;
    return {
      queue: span(this.queuedAt, connectingAt ?? connectedAt) ?? 0,
      dns: span(connectingAt, resolvedAt),
      connect: span(resolvedAt ?? connectingAt, securingAt ?? connectedAt),
      tls: span(securingAt, connectedAt),
      firstByte: span(this.startedAt, this.answeredAt),
      total: span(this.startedAt, this.endedAt),
    };
  }

  onCancel(listener: (reason: unknown) => void): void {
    if (this.cancelled) listener(this.reason);
    else if (this.listeners) this.listeners.push(listener);
    else this.listeners = [listener];
  }

  queued(): void {
    this.queuedAt = this.report('queued', 'pool');
  }

  connecting(): void {
    this.connectingAt = this.report('connecting', 'connect');
  }

  resolved(): void {
    this.resolvedAt = this.report('resolved');
  }

  securing(): void {
    this.securingAt = this.report('securing');
  }

  connected(connection?: Connection): void {
    if (this.done) return;
    this.connection = connection;
    this.maybeSent();
    this.connectedAt = this.report('connected', 'headers');
  }

  sent(): void {
    if (this.request.extras.observers) this.report('sent');
  }

  repeating(): void {
    this.call.attempts++;
  }

  unsent(): void {
    if (this.counted) this.call.exchangesSent--;
    this.counted = false;
  }

  /** From now on, a byte of the request may have left. */
  maybeSent(): void {
    if (!this.counted) this.call.exchangesSent++;
    this.counted = true;
  }

  receive(resume: () => void): BodyWriter {
    this.answeredAt = performance.now();
    this.deadline.suspend();
    this.body = new IncomingBody(this, resume, false);
    if (this.cancelled) this.body.finish(this.reason);
    return this.body;
  }

  /** Times the request's side of the exchange, until the response begins. No phase means that the source is the slow side. */
  sending(phase?: Phase): void {
    if (this.answeredAt !== undefined) return;
    if (phase) this.wait(phase, performance.now());
    else this.deadline.suspend();
  }

  /** Takes the adapter's response. */
  answered(answer: HttpResponse): Response {
    const given = Response.from(answer);
    this.reject = undefined;
    this.maybeSent();
    if (given.body !== this.body) this.relay(given);
    // The adapter's own URL stands. It sets one only when it could not help following a redirect, as in a browser.
    const response = new Response({ request: this.request }, given, this);
    response.body = this.body as IncomingBody;
    response.body.owner = response;
    return response;
  }

  /** Takes the adapter's failure to produce a response. */
  failed(error: unknown): void {
    this.cancel(this.reason ?? transportError('NETWORK', 'the request failed', error));
  }

  starved(waiting: boolean): void {
    if (waiting) this.wait('idle', performance.now());
    else this.deadline.suspend();
  }

  arrived(trailers: HeadersInput | undefined): void {
    if (trailers) this.trailers = createHeaders(trailers);
    this.endedAt = performance.now();
    this.close();
  }

  broke(error: unknown): unknown {
    this.close();
    return transportError('TRUNCATED', 'the response ended before its body was complete', error);
  }

  cancel(reason?: unknown): void {
    if (this.cancelled || (this.done && !this.reject)) return;
    this.cancelled = true;
    // Dropping a response needs no error, and making one is not free.
    const error = this.reject ? (reason ?? new StepwireError('ABORTED', 'the call had already ended')) : reason;
    this.reason = this.call.claim(error, this.request);
    this.close();
    this.reject?.(error);
    this.body?.finish(error);
    if (this.listeners) for (const listener of this.listeners) listener(error);
  }

  expire(lateBy: number): void {
    const { phase } = this;
    // A handshake, and the writing of a request, need the event loop. So they get back, once, the time that it lost.
    if ((phase === 'connect' || phase === 'headers') && lateBy > BLOCKED && this.extended !== phase) {
      this.extended = phase;
      this.deadline.set(performance.now(), Math.min(lateBy, MAX_EXTENSION));
      return;
    }
    const limit = this.limits[phase] ?? DEFAULT_TIMEOUTS[phase];
    this.cancel(new StepwireError('TIMEOUT', `${WAITING_FOR[phase]} in ${limit} ms (timeout.${phase})`, { phase }));
  }

  /** Serves a body that the adapter made by itself through the same queue, so that it gets the same timers and errors. */
  private relay(given: Response): void {
    const source: Body = given.body;
    const read = source.open();
    const pump = async (): Promise<void> => {
      const chunk = await read();
      if (!chunk) return finish();
      body.pause();
      body.write(chunk);
    };
    const body = new IncomingBody(this, () => void pump().catch((error: unknown) => body.fail(error)), true);
    const finish = (): void => {
      source.finish();
      body.end(given.trailers);
    };
    this.answeredAt ??= performance.now();
    this.deadline.suspend();
    this.connection ??= given.connection;
    this.body = body;
    this.onCancel((reason) => source.finish(reason));
    const whole = source.peek();
    if (whole) {
      body.write(whole);
      finish();
    }
  }

  private report(event: ExchangeEvent, phase?: Phase): number {
    const now = performance.now();
    if (phase) this.wait(phase, now);
    const { observers } = this.request.extras;
    if (!observers || this.done) return now;
    try {
      for (const observer of observers) observer.onEvent?.(event, this.connection);
    } catch (error) {
      this.cancel(error);
    }
    return now;
  }

  private wait(phase: Phase, now: number): void {
    if (this.done) return;
    this.phase = phase;
    this.deadline.set(now, this.limits[phase] ?? DEFAULT_TIMEOUTS[phase]);
  }

  private close(): void {
    if (this.done) return;
    this.done = true;
    this.deadline.clear();
    this.unwatch?.();
    this.stopUpload?.();
    this.call.closed(this);
  }
}
