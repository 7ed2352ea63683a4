import { type HttpRequest, type HttpResponse, isStepwireError, type Next, type State } from '@stepwire/core';
import { type SharedWork, shareWork, unlessAborted, workDiesWithRequest } from '@stepwire/lib-wait';

/** How a shared request ended. */
export interface SharedOutcome {
  readonly response?: HttpResponse;
  readonly bytes: Uint8Array;
  readonly error?: unknown;
  readonly sent?: boolean;
  /** It ran out of its first caller's time, which says nothing about a caller who joined later. */
  readonly interrupted?: boolean;
  /** What the inner steps noted, such as the cache's status. */
  readonly state: State;
}

const EMPTY: Uint8Array = new Uint8Array();
/** What the max-size step lets a call hold in memory by default. */
const DEFAULT_MAX_SIZE = 100 * 1024 * 1024;
/** The request's own timer fires just after its first caller's. A breaker must see that timeout, and not an abort. */
const TIMEOUT_GRACE = 50;

async function bytesOf(response: HttpResponse, request: HttpRequest): Promise<Uint8Array> {
  const options = request.options as { maxSize?: number; redirect?: unknown };
  const redirects = [301, 302, 303, 307, 308].includes(response.status) && response.headers.has('location');
  // Nobody reads the body of a redirect that is followed, and it may never end.
  if (redirects && 'redirect' in options && options.redirect !== false && !response.body.peek()) return EMPTY;
  const maxBuffer = 'maxSize' in options ? (options.maxSize ?? DEFAULT_MAX_SIZE) : Number.POSITIVE_INFINITY;
  return response.with({ maxBuffer }).buffer();
}

function notedSince(before: State, now: State = before): State {
  return Object.fromEntries(Object.entries(now).filter(([name, value]) => value !== before[name]));
}

/** One request on behalf of several calls. It belongs to none of them, and is cancelled when the last has left. */
export class SharedRequest {
  private readonly controller = new AbortController();
  private readonly outcome: Promise<SharedOutcome>;
  private readonly work: SharedWork<SharedOutcome>;
  private callers = 0;
  /** When to cancel it on Workers, where only its own request can. */
  private cancelAt: number = Number.POSITIVE_INFINITY;

  /** `onClosed` is called when no more calls may join. */
  constructor(
    request: HttpRequest,
    next: Next,
    private readonly onClosed: () => void,
  ) {
    this.outcome = this.run(request, next).finally(onClosed);
    this.work = shareWork(this.outcome, () => Date.now() >= this.cancelAt && this.controller.abort());
  }

  /** Whether it seems to have died with the Workers request that began it. */
  get silent(): boolean {
    return this.work.silent;
  }

  /** Waits for it, until the caller aborts. It gives `undefined` if it is lost meanwhile. */
  join(request: HttpRequest): Promise<SharedOutcome | undefined> {
    return this.wait(request, this.work.follow(request.signal));
  }

  /** The same for its first caller, whose `timeout.attempt` ends it. That one's retry needs what the inner steps noted. */
  async lead(request: HttpRequest): Promise<SharedOutcome | undefined> {
    try {
      return await this.wait(request, this.outcome);
    } catch (error) {
      if (isStepwireError(error) && error.phase === 'attempt') Object.assign(request.state, (await this.outcome).state);
      throw error;
    }
  }

  private async wait<T>({ signal, state }: HttpRequest, outcome: Promise<T>): Promise<T> {
    this.callers++;
    try {
      return await unlessAborted(outcome, signal);
    } catch (error) {
      // The call has no exchange of its own, so core takes it for unsent.
      if (isStepwireError(error) && error.state === state) Object.assign(error, { sent: true });
      if (--this.callers === 0) this.abandon(error);
      throw error;
    }
  }

  private abandon(why: unknown): void {
    this.onClosed();
    const grace = isStepwireError(why, 'TIMEOUT') ? TIMEOUT_GRACE : 0;
    if (workDiesWithRequest()) this.cancelAt = Date.now() + grace;
    else if (grace) setTimeout(() => this.controller.abort(), grace);
    else this.controller.abort();
  }

  private async run(request: HttpRequest, next: Next): Promise<SharedOutcome> {
    const before = { ...request.state };
    let response: HttpResponse | undefined;
    try {
      response = await next(request.with({ signal: this.controller.signal }), { background: true });
      return { response, bytes: await bytesOf(response, request), state: notedSince(before, response.state) };
    } catch (error) {
      if (!isStepwireError(error)) return { error, bytes: EMPTY, state: {} };
      const interrupted = error.code === 'ABORTED' || error.phase === 'total' || error.phase === 'attempt';
      return { error, sent: error.sent, interrupted, bytes: EMPTY, state: notedSince(before, error.state) };
    } finally {
      await response?.body.cancel();
    }
  }
}
