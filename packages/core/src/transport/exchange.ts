import { abortError, watchSignal } from '../abort';
import { hasBrand, RESPONSE } from '../brand';
import { isStepwireError, StepwireError, wrapError } from '../errors';
import { createHeaders } from '../message/headers';
import { Draft, type History } from '../message/history';
import type { Request } from '../message/request';
import { Response } from '../message/response';
import type { Scope } from '../message/scope';
import { WireLog } from '../message/wire';
import { timeoutsOf } from '../options/core-options';
import type { HeadersInput } from '../types/content';
import type { BodyWriter, Connection, Exchange, ExchangeEvent } from '../types/exchange';
import type { Adapter, HttpResponse } from '../types/messages';
import { append, kindOf, NONE, noop } from '../values';
import { IncomingBody, type Receiver } from './incoming-body';
import { PhaseTimer, type WaitPhase } from './phase-timer';

/** What an exchange needs of its call. */
export interface ExchangeOwner extends Scope {
  readonly history: History;
  attempts: number;
  exchangesSent: number;
  throwIfOver(): void;
  opened(exchange: RunningExchange): void;
  closed(exchange: RunningExchange): void;
}

/**
 * An exchange's life. It needs two things, in either order: the adapter's response, and the end of the body. Until it
 * has both it can be `cancelled`. `moveTo` makes each transition.
 *
 *     waiting ─ the response ─▶ receiving ─ the body's end ─▶ complete
 *        └───── the body's end ─▶ arrived ─ the response ───▶ complete
 */
type Stage = 'waiting' | 'receiving' | 'arrived' | 'complete' | 'cancelled';

function transportError(code: string, what: string, cause: unknown): unknown {
  const reason = (cause as { code?: unknown } | undefined)?.code;
  return wrapError(code, what, cause, { reason: typeof reason === 'string' ? reason : 'UNKNOWN' });
}

/** One request and its response on the wire. It settles whatever the adapter does. */
export class RunningExchange implements Exchange, Receiver {
  body: IncomingBody | undefined = undefined;
  /** Stops the request body. */
  stopUpload: (() => void) | undefined = undefined;
  private stage: Stage = 'waiting';
  /** Whether a byte of the request may have left. */
  private maybeSent = false;
  private reason: unknown = undefined;
  private listeners: readonly ((reason: unknown) => void)[] = NONE;
  private readonly wire: WireLog = new WireLog();
  private entry: Draft;
  private readonly timer: PhaseTimer;
  private readonly unwatch: readonly (() => void)[] | undefined;

  constructor(
    private readonly request: Request,
    private readonly call: ExchangeOwner,
    private readonly resolve: (response: Response) => void,
    private readonly reject: (error: unknown) => void,
  ) {
    this.entry = this.addEntry(this.wire.started);
    this.timer = new PhaseTimer(timeoutsOf(request.options.timeout), this);
    this.unwatch = request.extras.signals?.list.map((signal) =>
      watchSignal(signal, () => this.cancel(abortError(signal, call.state))),
    );
    call.opened(this);
  }

  get cancelled(): boolean {
    return this.stage === 'cancelled';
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

  /** Gives the request to the adapter. `request` is this exchange's request in the form that adapters take. */
  start(adapter: Adapter, request: Request): void {
    const failed = (error: unknown): void =>
      this.cancel(this.reason ?? transportError('NETWORK', 'the request failed', error));
    if (!adapter.supports?.events) {
      this.markSent(true);
      this.sending('headers');
    }
    try {
      Promise.resolve(adapter.send(request, this)).then((answer) => this.answered(answer, adapter.name), failed);
    } catch (error) {
      failed(error);
    }
  }

  onCancel(listener: (reason: unknown) => void): void {
    if (this.cancelled) listener(this.reason);
    else this.listeners = append(this.listeners, [listener]);
  }

  queued(): void {
    this.report('queued', 'pool');
  }

  connecting(): void {
    this.report('connecting', 'connect');
  }

  resolved(): void {
    this.report('resolved');
  }

  securing(): void {
    this.report('securing');
  }

  connected(connection?: Connection): void {
    if (!this.open) return;
    this.wire.connection = connection;
    this.markSent(true);
    this.report('connected', 'headers');
  }

  sent(): void {
    if (this.request.extras.observers) this.report('sent');
  }

  repeating(): void {
    this.call.attempts++;
    this.entry.code = 'NETWORK';
    this.entry.end();
    this.entry = this.addEntry(performance.now());
  }

  unsent(): void {
    this.markSent(false);
  }

  private markSent(maybeSent: boolean): void {
    this.call.exchangesSent += Number(maybeSent) - Number(this.maybeSent);
    this.maybeSent = maybeSent;
  }

  receive(resume: () => void): BodyWriter {
    this.wire.at.answered = performance.now();
    return this.begin(new IncomingBody(this, resume));
  }

  /**
   * Times the sending of the request, until the response begins. Without a phase no timer runs, because the wait is for
   * the user's source.
   */
  sending(phase?: WaitPhase): void {
    if (!this.body) this.wait(phase);
  }

  wait(phase?: WaitPhase): void {
    if (phase && this.open) this.timer.start(phase, performance.now());
    else this.timer.suspend();
  }

  /** Takes what the adapter resolved to. */
  private answered(answer: HttpResponse, adapter: string): void {
    try {
      if (!hasBrand(answer, RESPONSE)) {
        const message = `the ${adapter} adapter gave ${kindOf(answer)}; it must give createResponse(…)`;
        throw new StepwireError('STEP_FAILED', message);
      }
      if (this.cancelled) return void answer.body.cancel().catch(noop);
      this.markSent(true);
      const given = Response.from(answer);
      if (given.body !== this.body) this.relay(given);
      // The response is copied, since the adapter may give the same one again. It keeps its own URL, which differs if a
      // browser followed a redirect.
      const response = new Response({ request: this.request }, given, this.wire);
      this.entry.status = response.status;
      response.body = this.body as IncomingBody;
      response.body.owner = response;
      this.moveTo(this.open ? 'receiving' : 'complete');
      this.resolve(response);
    } catch (error) {
      this.cancel(error);
    }
  }

  arrived(trailers: HeadersInput | undefined): void {
    if (trailers) this.wire.trailers = createHeaders(trailers);
    this.wire.at.ended = performance.now();
    this.bodyEnded();
  }

  broke(error: unknown): unknown {
    const failure = transportError('TRUNCATED', 'the response ended before its body was complete', error);
    this.noteFailure(failure);
    this.bodyEnded();
    return failure;
  }

  cancel(reason?: unknown): void {
    if (this.stage === 'complete' || this.cancelled) return;
    const awaited = this.stage !== 'receiving';
    // Dropping a response needs no error, and making one is not free.
    const error = awaited ? (reason ?? new StepwireError('ABORTED', 'the call had already ended')) : reason;
    this.reason = this.call.attribute(error, this.request);
    this.noteFailure(error);
    this.moveTo('cancelled');
    if (awaited) this.reject(error);
    this.body?.finish(error);
    for (const listener of this.listeners) listener(error);
  }

  /** Whether the exchange still has work on the wire. */
  private get open(): boolean {
    return this.stage === 'waiting' || this.stage === 'receiving';
  }

  private moveTo(stage: Stage): void {
    const { open } = this;
    this.stage = stage;
    if (!open || this.open) return;
    this.entry.ended = this.wire.at.ended ?? performance.now();
    this.timer.clear();
    for (const unwatch of this.unwatch ?? NONE) unwatch();
    this.stopUpload?.();
    this.call.closed(this);
  }

  private addEntry(started: number): Draft {
    return this.call.history.add(new Draft('exchange', started, this.request.method, this.request.url));
  }

  private noteFailure(error: unknown): void {
    if (isStepwireError(error)) this.entry.code ??= error.code;
  }

  private bodyEnded(): void {
    if (this.open) this.moveTo(this.stage === 'waiting' ? 'arrived' : 'complete');
  }

  private begin(body: IncomingBody): IncomingBody {
    this.timer.suspend();
    this.body = body;
    if (this.cancelled) body.finish(this.reason);
    return body;
  }

  /** Serves a body that the adapter made by itself through the same queue, so that it gets the same timers and errors. */
  private relay(given: Response): void {
    const read = given.body.open();
    const end = (): void => {
      given.body.finish();
      body.end(given.trailers);
    };
    const take = (chunk: Uint8Array | undefined): unknown => (chunk ? body.write(chunk) : end());
    const fail = (error: unknown): void => body.fail(error);
    const body = new IncomingBody(this, () => void read().then(take).catch(fail), 0);
    this.wire.at.answered ??= performance.now();
    this.wire.connection ??= given.connection;
    this.onCancel((reason) => given.body.finish(reason));
    this.begin(body);
    const whole = given.body.peek();
    if (!whole) return;
    body.write(whole);
    end();
  }

  private report(event: ExchangeEvent, phase?: WaitPhase): void {
    if (!this.open) return;
    const now = performance.now();
    this.wire.at[event] = now;
    if (phase) this.timer.start(phase, now);
    const { observers } = this.request.extras;
    try {
      if (observers) for (const observer of observers) observer.onEvent?.(event, this.wire.connection);
    } catch (error) {
      this.cancel(error);
    }
  }
}
