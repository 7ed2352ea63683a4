import { StepwireError } from '@stepwire/core';
import { MAX_DELAY } from '@stepwire/lib-wait';
import { type Config, Refusal } from './config';

function timeoutOf({ timeout }: Config): number | undefined {
  if (!timeout || timeout === Number.POSITIVE_INFINITY) return undefined;
  const limit = Number.parseInt(String(timeout), 10);
  if (Number.isNaN(limit)) throw new Refusal('ERR_BAD_OPTION_VALUE', 'error trying to parse `config.timeout` to int');
  return Math.min(limit, MAX_DELAY) || undefined;
}

/**
 * Stops a call for axios's `signal`, `cancelToken` and `timeout`. The waits for headers share one allowance, which no
 * timeout of the client's can express: it spans the retries, and does not run while a body is being read.
 */
export class Watch {
  private readonly controller = new AbortController();
  private timer: ReturnType<typeof setTimeout> | undefined;
  private left = 0;
  /** When the present wait for headers began. */
  private since: number | undefined;
  private ended = false;
  readonly signal: AbortSignal = this.controller.signal;
  limit: number | undefined;
  /** Why it stopped the call, if it did. A `CancelToken` brings its own error. */
  stopped: { readonly timeout?: StepwireError; readonly byToken?: unknown } | undefined;

  constructor(private readonly config: Config) {}

  start(): void {
    const { signal, cancelToken } = this.config;
    this.limit = timeoutOf(this.config);
    this.left = this.limit ?? 0;
    cancelToken?.subscribe(this.onToken);
    if (signal?.aborted) this.onSignal();
    else signal?.addEventListener?.('abort', this.onSignal);
    if (this.left < 0) this.expire('headers');
    else this.awaitHeaders();
  }

  awaitHeaders(): void {
    if (this.since !== undefined) return;
    this.since = performance.now();
    this.arm('headers', this.left);
  }

  /** Stops counting the wait for headers, and begins a pause in the body. */
  awaitChunk(): void {
    if (this.since !== undefined) this.left -= performance.now() - this.since;
    this.since = undefined;
    this.arm('idle', this.limit ?? 0);
  }

  /** Ends the timeout. A stream can still be cancelled. */
  answered(): void {
    this.ended = true;
    clearTimeout(this.timer);
  }

  release(): void {
    this.answered();
    this.config.cancelToken?.unsubscribe(this.onToken);
    this.config.signal?.removeEventListener?.('abort', this.onSignal);
  }

  private arm(phase: 'headers' | 'idle', delay: number): void {
    clearTimeout(this.timer);
    if (this.limit !== undefined && !this.ended) this.timer = setTimeout(() => this.expire(phase), Math.max(delay, 0));
  }

  private expire(phase: 'headers' | 'idle'): void {
    const timeout = new StepwireError('TIMEOUT', `axios's timeout of ${this.limit} ms ran out`, { phase });
    this.stop({ timeout }, timeout);
  }

  private stop(why: Watch['stopped'], reason: unknown): void {
    this.stopped ??= why;
    this.controller.abort(reason);
  }

  private readonly onToken = (byToken: unknown): void => this.stop({ byToken }, byToken);
  private readonly onSignal = (): void => this.stop({}, (this.config.signal as AbortSignal).reason);
}
