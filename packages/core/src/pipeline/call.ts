import { abortError } from '../abort';
import { attribute, StepwireError } from '../errors';
import { History } from '../message/history';
import type { Request } from '../message/request';
import type { Response } from '../message/response';
import type { Body } from '../message/response-body';
import type { Setup, SlotValue } from '../message/scope';
import { timeoutsOf } from '../options/core-options';
import type { ExchangeOwner, RunningExchange } from '../transport/exchange';
import type { Resource, State } from '../types/content';
import type { Adapter } from '../types/messages';
import type { CoreOptions } from '../types/options';
import { append, NONE, noop } from '../values';
import { Cancellation } from './cancellation';
import { CutAnswer, type Cuts, rootOf } from './cut-bodies';
import { checkAnswer, markCopy } from './cut-check';
import { type DueTime, dueIn } from './due-time';
import { closedError, type Lifetime, type Work } from './lifetime';

/** A layer of the onion: a step, together with the layers inside it. It fails by rejecting, never by throwing. */
export type Layer = (request: Request, call: Call) => Promise<Response>;

/**
 * A call's life. `moveTo` makes each transition, and releases what the new stage no longer holds.
 *
 *     running ─ the steps are done ──▶ ending ─ the onEnd hooks are done ─▶ ended
 *        └───── a stream is given ───▶ streaming ─ its body ends ─────────▶ ended
 */
type Stage = 'running' | 'ending' | 'streaming' | 'ended';

/** One call, from its first step to the end of its body. It owns everything that must be released. */
export class Call implements ExchangeOwner, Work {
  deadline: DueTime | undefined = undefined;
  index = 0;
  /** It is set once the call or one of its background calls has cut an error's body, but never on a background call. */
  cuts: Cuts | undefined = undefined;
  /** The steps' streams that have been checked for cuts as the body of a response. */
  streams: readonly Body[] = NONE;
  declare added?: () => number;
  /** The call that started this one as background work. */
  parent: Call | undefined = undefined;
  /** Whether some step has called `next` more than once, so that `state` may describe a response that was dropped. */
  forked = false;
  slots: SlotValue | undefined = undefined;
  attempts = 0;
  exchangesSent = 0;
  committed = false;
  normalUrl: string | undefined = undefined;
  harmlessUrl: string | undefined = undefined;
  /** The request that an error names when no exchange is open. It is the prepared one, once there is one. */
  named: Request | undefined = undefined;
  readonly history: History;
  private learnt: object | undefined = undefined;
  private stage: Stage = 'running';
  private resolve: (response: Response) => void = noop;
  private reject: (error: unknown) => void = noop;
  private cancellation: Cancellation | undefined = undefined;
  /** Why the call was stopped from outside its steps. */
  private interruption: StepwireError | undefined = undefined;
  private grace: ReturnType<typeof setTimeout> | undefined = undefined;
  private controller: AbortController | undefined = undefined;
  private exchanges: readonly RunningExchange[] = NONE;
  private resources: Resource[] | undefined = undefined;
  private abortListeners: readonly ((reason: unknown) => void)[] = NONE;
  private endHooks: readonly Promise<{ error: unknown } | undefined>[] = NONE;
  /** The promises that `next` has given to steps. `track` explains why they are kept until the first failure. */
  private tracked: Promise<unknown>[] | undefined = [...NONE];

  constructor(
    readonly setup: Setup,
    readonly callOptions: CoreOptions | undefined,
    readonly state: State,
    readonly lifetime: Lifetime,
    /** The history of another call, for background work that counts as part of that call. */
    private readonly borrowed?: History,
  ) {
    this.history = borrowed ?? new History();
  }

  get adapter(): Adapter | undefined {
    return this.setup.options.adapter;
  }

  get signal(): AbortSignal {
    this.controller ??= new AbortController();
    if (this.interruption) this.controller.abort(this.interruption);
    return this.controller.signal;
  }

  onAbort(given: (reason: unknown) => void): () => void {
    // One function may be registered twice, and each registration ends by itself.
    const listener = (reason: unknown): void => given(reason);
    if (this.interruption) listener(this.interruption);
    else this.abortListeners = append(this.abortListeners, [listener]);
    return () => {
      this.abortListeners = this.abortListeners.filter((each) => each !== listener);
    };
  }

  onShutdown(listener: (reason: unknown) => void): () => void {
    return this.lifetime.onShutdown(listener);
  }

  /** With `stream`, the call goes on until the response's body has been read or cancelled. */
  run(pipeline: Layer, request: Request, stream: boolean): Promise<Response> {
    return new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
      this.named = request;
      this.lifetime.enter(this);
      const { signal, timeout } = request.options;
      if (this.lifetime.expired) return this.end(undefined, this.attribute(closedError(), request));
      if (signal?.aborted) return this.end(undefined, this.attribute(abortError(signal), request));
      const { total } = timeoutsOf(timeout);
      if (total !== undefined) this.deadline = dueIn(total);
      if (signal || total !== undefined) {
        this.cancellation = new Cancellation(signal, 'total', total, (error) => this.interrupt(error));
      }
      pipeline(request, this).then(
        // A background call answers a step, and not the caller, so this last check for a cut body is left to its parent.
        (response) => this.answer(this.parent ? response : checkAnswer(response, this), stream),
        (error: unknown) => this.end(undefined, this.interruption ?? this.attribute(error, request)),
      );
    });
  }

  /**
   * A step may drop the promise that `next` gave it, and its rejection must then not count as unhandled. A `catch`
   * on each one would cost a promise, so they are only listed here, and get their `catch` when something first fails.
   */
  track(promise: Promise<Response>): Promise<Response> {
    if (this.tracked) this.tracked.push(promise);
    else promise.catch(noop);
    return promise;
  }

  /** Every error passes through here before it rejects anything. */
  attribute<E>(error: E, request: Request, response?: Response): E {
    for (const promise of this.tracked ?? NONE) promise.catch(noop);
    this.tracked = undefined;
    return attribute(error, request, this.exchangesSent > 0, response);
  }

  learn(facts: object): void {
    if (this.stage === 'running' && (this.forked || facts !== this.learnt)) Object.assign(this.state, facts);
    this.learnt = facts;
  }

  throwIfOver(): void {
    if (this.interruption) throw this.interruption;
    if (!this.open) throw new StepwireError('ABORTED', 'a step called next() after the call had ended');
  }

  own(resource: Resource): void {
    if (!this.open) resource.cancel(this.interruption);
    else if (!this.resources) this.resources = [resource];
    else if (!this.resources.includes(resource)) this.resources.push(resource);
  }

  disown(resource: Resource): void {
    const at = this.resources?.lastIndexOf(resource) ?? -1;
    if (at < 0 || !this.resources) return;
    if (at === this.resources.length - 1) this.resources.pop();
    else this.resources.splice(at, 1);
  }

  opened(exchange: RunningExchange): void {
    if (!this.inFlight) this.lifetime.enter(this);
    this.exchanges = append(this.exchanges, [exchange]);
  }

  closed(exchange: RunningExchange): void {
    this.exchanges = this.exchanges.length === 1 ? NONE : this.exchanges.filter((each) => each !== exchange);
    if (!this.inFlight) this.lifetime.leave(this);
  }

  /**
   * Makes the call wait for an `onEnd` hook, and fail if the hook fails. If the caller already has its answer, the
   * hook's error becomes a warning.
   */
  awaitHook(hook: Promise<unknown>): void {
    const outcome = hook.then(
      () => undefined,
      (error: unknown) => {
        if (this.answered) console.warn('stepwire: an onEnd hook failed after its call had ended:', error);
        return { error };
      },
    );
    if (!this.answered) this.endHooks = [...this.endHooks, outcome];
  }

  /** Whether steps may still send, and hold resources. */
  private get open(): boolean {
    return this.stage === 'running' || this.stage === 'streaming';
  }

  /** Whether the caller has its response or error. */
  get answered(): boolean {
    return this.stage === 'streaming' || this.stage === 'ended';
  }

  /** Whether the client's `close` waits for this call. */
  private get inFlight(): boolean {
    return !this.answered || this.exchanges.length > 0;
  }

  private moveTo(stage: Stage, error?: unknown): void {
    if (this.stage === 'ended') return;
    const { open, inFlight } = this;
    this.stage = stage;
    if (inFlight && !this.inFlight) this.lifetime.leave(this);
    if (open && !this.open) {
      for (const exchange of this.exchanges) exchange.cancel(error);
      if (this.resources) for (const resource of [...this.resources].reverse()) resource.cancel(error);
    }
    if (stage !== 'ended') return;
    if (!this.borrowed) this.history.end();
    this.cancellation?.cancel();
    if (this.grace) clearTimeout(this.grace);
  }

  interrupt(error: StepwireError): void {
    if (this.interruption) return;
    this.interruption = error;
    // Exchanges are cancelled first, so that the error names the request as it was sent.
    for (const exchange of this.exchanges) exchange.cancel(error);
    this.attribute(error, this.named as Request);
    this.controller?.abort(error);
    for (const listener of this.abortListeners) {
      try {
        listener(error);
      } catch (thrown) {
        console.warn('stepwire: an onAbort listener failed:', thrown);
      }
    }
    if (this.answered) this.moveTo('ended', error);
    // The steps get one turn of the event loop to unwind, and no more, so that a step that hangs cannot hold the caller.
    else this.grace = setTimeout(() => this.settle(undefined, error), 0);
  }

  private answer(response: Response, stream: boolean): void {
    const { body, facts } = response;
    if (facts) this.learn(facts.read());
    if (this.interruption) {
      body.finish(this.interruption);
      this.end(undefined, this.interruption);
    } else if (!stream && !body.finished && !body.taken) {
      // The `read` phase has not buffered this body, because a step further out made it.
      response.bytes().then(
        () => this.answer(response, stream),
        (error: unknown) => this.end(undefined, this.interruption ?? error),
      );
    } else if (!stream || body.finished || body.peek() || body instanceof CutAnswer) {
      body.finish();
      this.end(response);
    } else {
      this.stream(response);
    }
  }

  private stream(response: Response): void {
    const { body } = response;
    if (body.transparent) {
      // This body reads from one known source, so the call's other bodies can be released now. A body made from a
      // step's iterable might read from any of them.
      let source = body;
      while (source.parent) source = source.parent;
      for (const exchange of this.exchanges) if (exchange.body !== source) exchange.cancel();
    }
    // Resources are released in reverse order. The body moves to the end of the list, so that it is released first.
    this.disown(body);
    this.own(body);
    this.cancellation?.unref();
    this.moveTo('streaming');
    body.onFinish((error) => this.moveTo('ended', error));
    this.resolve(response);
  }

  private end(response: Response | undefined, error?: unknown): void {
    markCopy(error, rootOf(this).cuts);
    this.moveTo('ending', error);
    if (this.endHooks.length === 0 || this.interruption) {
      this.settle(response, error);
      return;
    }
    void Promise.all(this.endHooks).then((outcomes) => {
      const failed = outcomes.find(Boolean);
      if (failed && response) this.settle(undefined, this.attribute(failed.error, response.request, response));
      else this.settle(response, error);
    });
  }

  private settle(response: Response | undefined, error: unknown): void {
    this.moveTo('ended', error);
    if (response) this.resolve(response);
    else this.reject(error);
  }
}
