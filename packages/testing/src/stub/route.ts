import type { StepwireError, TimeoutPhase } from '@stepwire/core';
import type { StubCall } from './call';
import { invalid } from './invalid';
import type { Matcher } from './match';
import { failing, type Outcome, replying, type StubReplyInput, stalling } from './outcomes';

/** What happens to the requests that match, in order. Each outcome serves one request. */
export interface StubRoute<Reply = StubReplyInput> {
  /** The requests that this route took. */
  readonly calls: readonly StubCall[];
  /** Answers. Several replies are served in turn; none means an empty 200. */
  reply(...replies: Reply[]): this;
  /**
   * Fails as the network would, with `ECONNRESET` by default. The reason decides `code`, and `sent` unless it is given.
   */
  fail(reason?: string, details?: { readonly sent?: boolean }): this;
  /** Fails at once with `TIMEOUT` in that phase, `headers` by default. */
  timeout(phase?: TimeoutPhase): this;
  /** Stops in that phase, `headers` by default, until the client's own timeout or signal ends the call. */
  hang(phase?: Exclude<TimeoutPhase, 'total' | 'attempt'>): this;
  /** Makes the last outcome serve exactly `count` requests. */
  times(count: number): this;
  /** Makes the last outcome serve every further request. `verify` expects at least one. */
  always(): this;
  /** Lets `verify` pass when outcomes of this route are left. */
  optional(): this;
}

interface QueuedOutcome {
  readonly outcome: Outcome;
  least: number;
  most: number;
  used: number;
}

export class Route implements StubRoute {
  readonly calls: StubCall[] = [];
  private readonly queue: QueuedOutcome[] = [];
  private required = true;

  constructor(
    readonly matcher: Matcher,
    private readonly report: (error: StepwireError) => void,
  ) {}

  reply(...replies: StubReplyInput[]): this {
    for (const reply of replies.length > 0 ? replies : [200]) this.add(replying(reply, this.report));
    return this;
  }

  fail(reason = 'ECONNRESET', details: { readonly sent?: boolean } = {}): this {
    return this.add(failing(reason, details.sent));
  }

  timeout(phase: TimeoutPhase = 'headers'): this {
    return this.add(stalling(phase, false));
  }

  hang(phase: TimeoutPhase = 'headers'): this {
    return this.add(stalling(phase, true));
  }

  times(count: number): this {
    if (!Number.isSafeInteger(count) || count < 1) throw invalid('times takes a whole number, 1 or more');
    return this.repeat(count, count);
  }

  always(): this {
    return this.repeat(1, Number.POSITIVE_INFINITY);
  }

  optional(): this {
    this.required = false;
    return this;
  }

  /** Why the route can take no more requests, if it cannot. */
  spent(): string | undefined {
    if (this.queue.length === 0) return 'it has no reply; add reply()';
    if (this.queue.some(({ used, most }) => used < most)) return undefined;
    return `its replies are used up after ${this.calls.length}; add reply(), times() or always()`;
  }

  /** Uses up the next outcome. The route must not be spent. */
  take(call: StubCall): Outcome {
    const queued = this.queue.find(({ used, most }) => used < most) as QueuedOutcome;
    queued.used++;
    this.calls.push(call);
    return queued.outcome;
  }

  /** The complaint for `verify`, if the route got fewer requests than expected. */
  shortfall(): string | undefined {
    const expected = Math.max(
      1,
      this.queue.reduce((sum, { least }) => sum + least, 0),
    );
    if (!this.required || this.calls.length >= expected) return undefined;
    return `${this.matcher.label} got ${this.calls.length} of ${expected} expected requests`;
  }

  private add(outcome: Outcome): this {
    if (this.queue.at(-1)?.most === Number.POSITIVE_INFINITY) throw invalid('nothing can follow always()');
    this.queue.push({ outcome, least: 1, most: 1, used: 0 });
    return this;
  }

  private repeat(least: number, most: number): this {
    const last = this.queue.at(-1);
    if (!last) throw invalid('times() and always() go after the reply that they repeat');
    Object.assign(last, { least, most });
    return this;
  }
}
