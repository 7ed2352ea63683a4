import { attribute, StepwireError } from '../errors';
import type { Request } from '../message/request';
import type { Response } from '../message/response';
import type { Body } from '../message/response-body';
import type { Resource, Scope } from '../message/scope';
import type { State } from '../message/types';
import { timeoutsOf } from '../options/core-options';
import type { OptionRules } from '../options/rules';
import type { CoreOptions, ResolvedOptions } from '../options/types';
import type { RunningExchange } from '../transport/exchange';
import { Deadline } from '../transport/timer';
import { noop } from '../values';
import { abortError, watchSignal } from './abort';
import type { Layer } from './layer';

/** Counts a client's calls in flight, so that `close` can wait for them. */
export interface Activity {
  enter(): void;
  leave(): void;
}

/** One call, from its first step to the end of its body. It owns everything that must be released. */
export class Call implements Scope {
  attempts = 0;
  exchangesSent = 0;
  committed = false;
  /** The last URL known to be normalised. */
  normalUrl: string | undefined;
  private request!: Request;
  private resolve!: (response: Response) => void;
  private reject!: (error: unknown) => void;
  private settled = false;
  private over = false;
  private active = false;
  /** Why the call was stopped from outside its steps. */
  private interruption: StepwireError | undefined;
  private controller: AbortController | undefined;
  private deadline: Deadline | undefined;
  private unwatch: (() => void) | undefined;
  private grace: ReturnType<typeof setTimeout> | undefined;
  private exchanges: RunningExchange[] = [];
  private resources: Set<Resource> | undefined;
  private lastHooks: Promise<unknown>[] | undefined;
  private lent: Promise<unknown>[] | undefined = [];
  private streamed: Body | undefined;

  constructor(
    readonly rules: OptionRules,
    readonly clientOptions: ResolvedOptions,
    readonly callOptions: CoreOptions | undefined,
    readonly state: State,
    readonly activity: Activity,
  ) {}

  get sent(): boolean {
    return this.exchangesSent > 0;
  }

  get signal(): AbortSignal {
    this.controller ??= new AbortController();
    if (this.interruption) this.controller.abort(this.interruption);
    return this.controller.signal;
  }

  /** With `stream`, the call goes on until the response's body has been read or cancelled. */
  run(pipeline: Layer, request: Request, stream: boolean): Promise<Response> {
    return new Promise((resolve, reject) => {
      this.request = request;
      this.resolve = resolve;
      this.reject = reject;
      this.active = true;
      this.activity.enter();
      const { signal, timeout } = request.options;
      if (signal?.aborted) return this.finish(undefined, this.claim(abortError(signal), request));
      if (signal) this.unwatch = watchSignal(signal, () => this.interrupt(abortError(signal)));
      const { total } = timeoutsOf(timeout);
      if (total !== undefined) {
        this.deadline = new Deadline(this);
        this.deadline.set(performance.now(), total);
      }
      pipeline(request, this).then(
        (response) => this.answer(response, stream),
        (error: unknown) => this.finish(undefined, this.interruption ?? this.claim(error, request)),
      );
    });
  }

  /**
   * Notes a promise that `next` gives to a step. The step may drop it, and its rejection must then not be an
   * unhandled one. Marking it costs a promise, so that waits until something in the call fails.
   */
  lend<T>(promise: Promise<T>): Promise<T> {
    if (this.lent) this.lent.push(promise);
    else promise.catch(noop);
    return promise;
  }

  /** Every error passes through here before it rejects anything. */
  claim<E>(error: E, request: Request, response?: Response): E {
    if (this.lent) for (const promise of this.lent) promise.catch(noop);
    this.lent = undefined;
    return attribute(error, request, this.sent, response);
  }

  throwIfOver(): void {
    if (this.interruption) throw this.interruption;
    if (this.over) throw new StepwireError('ABORTED', 'a step called next() after the call had ended');
  }

  own(resource: Resource): void {
    if (this.over) {
      resource.cancel(this.interruption);
    } else {
      this.resources ??= new Set();
      this.resources.add(resource);
    }
  }

  disown(resource: Resource): void {
    this.resources?.delete(resource);
  }

  opened(exchange: RunningExchange): void {
    this.exchanges.push(exchange);
  }

  closed(exchange: RunningExchange): void {
    const index = this.exchanges.indexOf(exchange);
    if (index === this.exchanges.length - 1) this.exchanges.pop();
    else if (index >= 0) this.exchanges.splice(index, 1);
    this.leaveIfIdle();
  }

  /** Lets the call wait for an `onEnd` hook and fail with its error. Once the caller has its answer, that can only be a warning. */
  awaitHook(hook: Promise<unknown>): void {
    const outcome = hook.then(
      () => undefined,
      (error: unknown) => {
        if (this.settled) console.warn('stepwire: an onEnd hook failed after its call had ended:', error);
        return { error };
      },
    );
    if (this.settled) return;
    this.lastHooks ??= [];
    this.lastHooks.push(outcome);
  }

  expire(): void {
    const { total } = timeoutsOf(this.request.options.timeout);
    const message = `the call took longer than ${total} ms (timeout.total)`;
    this.interrupt(new StepwireError('TIMEOUT', message, { phase: 'total' }));
  }

  private interrupt(error: StepwireError): void {
    if (this.interruption) return;
    this.interruption = error;
    // An exchange knows the request as it was sent, so it gets to name the error first.
    this.cancelExchanges(error);
    this.claim(error, this.request);
    this.controller?.abort(error);
    if (this.streamed) {
      this.streamed.finish(error);
      this.release(error);
      this.stopWatching();
    } else {
      // The steps get one turn of the event loop to unwind. One that hangs cannot hold the caller.
      this.grace = setTimeout(() => this.settle(undefined, error), 0);
    }
  }

  private answer(response: Response, stream: boolean): void {
    const { body } = response;
    if (this.interruption) {
      body.finish(this.interruption);
      this.finish(undefined, this.interruption);
    } else if (!stream && !body.finished && !body.taken) {
      // A step outside the `read` phase made this body.
      response.bytes().then(
        () => this.answer(response, stream),
        (error: unknown) => this.finish(undefined, this.interruption ?? error),
      );
    } else if (!stream || body.finished || body.peek()) {
      body.finish();
      this.finish(response);
    } else {
      this.handOver(response);
    }
  }

  private handOver(response: Response): void {
    const { body } = response;
    if (body.transparent) {
      // Otherwise a step's iterable may yet read from any of them, and they are released when it ends.
      let source = body;
      while (source.parent) source = source.parent;
      for (const exchange of [...this.exchanges]) if (exchange.body !== source) exchange.cancel();
    }
    this.streamed = body;
    this.settled = true;
    this.deadline?.unref();
    body.onFinish((error) => {
      this.release(error);
      this.stopWatching();
    });
    this.leaveIfIdle();
    this.resolve(response);
  }

  private finish(response: Response | undefined, error?: unknown): void {
    this.release(error);
    if (!this.lastHooks || this.interruption) {
      this.settle(response, error);
      return;
    }
    void Promise.all(this.lastHooks).then((outcomes) => {
      const failed = outcomes.find(Boolean) as { error: unknown } | undefined;
      if (failed && response) this.settle(undefined, this.claim(failed.error, response.request, response));
      else this.settle(response, error);
    });
  }

  private settle(response: Response | undefined, error: unknown): void {
    if (this.settled) return;
    this.release(error);
    this.stopWatching();
    this.settled = true;
    this.leaveIfIdle();
    if (response) this.resolve(response);
    else this.reject(error);
  }

  private release(error: unknown): void {
    if (this.over) return;
    this.over = true;
    this.cancelExchanges(error);
    if (this.resources) for (const resource of [...this.resources].reverse()) resource.cancel(error);
  }

  private cancelExchanges(error: unknown): void {
    if (this.exchanges.length > 0) for (const exchange of [...this.exchanges]) exchange.cancel(error);
  }

  private stopWatching(): void {
    this.deadline?.clear();
    this.unwatch?.();
    if (this.grace) clearTimeout(this.grace);
  }

  private leaveIfIdle(): void {
    if (!this.active || !this.settled || this.exchanges.length > 0) return;
    this.active = false;
    this.activity.leave();
  }
}
