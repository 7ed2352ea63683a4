import { Holders, inTime, SingleFlight, steadyNow } from '@stepwire/lib-wait';
import { createContext } from './async-context';

/** How long a user's function may take to give credentials. */
export const MAX_WAIT_MS = 60_000;
const MAX_MARGIN = 60_000;
/** The longest delay before an early renewal that failed is tried again. */
const MAX_RETRY_DELAY = 5000;
const NEVER: number = Number.POSITIVE_INFINITY;

/** The fetch timed out, or gave no token. Every waiting call gets this same error, and makes its own StepwireError. */
export class NoToken extends Error {}

/** A token and its deadlines. All its times are readings of `steadyNow`. */
export class ExpiringToken {
  /** When to fetch the next token: with a third of this token's life left, or a minute if that is less. */
  readonly renewAt: number;
  /** When to stop sending the token. This is before it expires, since it must still be valid when it arrives. */
  readonly usableUntil: number;

  constructor(
    readonly token: string,
    askedAt: number,
    lifetime: number = NEVER,
  ) {
    const margin = Math.min(lifetime / 3, MAX_MARGIN);
    this.renewAt = askedAt + lifetime - margin;
    this.usableUntil = askedAt + lifetime - margin / 2;
  }
}

/** A snapshot of the shared token, as a request saw it when it was sent. */
export interface Seen {
  readonly token: string | undefined;
  readonly renewAt: number;
  readonly usableUntil: number;
  /** The outcome of the last fetch that had ended: a token or an error. */
  readonly last: { readonly token?: string; readonly error?: unknown } | undefined;
}

/** A token fetch, and the fetch from inside which it was started, if any. */
interface Run {
  readonly shared: SharedToken;
  readonly parent: Run | undefined;
  ended: boolean;
}

const currentRun = createContext<Run>();
let runningFetches = 0;

/** Whether this code was called by a running fetch of a token that `matches`. Waiting for that fetch would deadlock. */
export function isInsideFetch(matches: (shared: SharedToken) => boolean): boolean {
  for (let run = currentRun.getStore(); run; run = run.parent) if (!run.ended && matches(run.shared)) return true;
  return false;
}

/** One user's token. When many calls need a new one, they share a single fetch. This class knows nothing of HTTP. */
export class SharedToken {
  /** What the token came from, such as an `auth` function. */
  readonly source: object;
  /** The calls that wait for the token, or have sent it and may yet be refused. */
  readonly calls: Holders<object> = new Holders();
  #seen: Seen;
  // The flight is strict, because a second fetch could spend a refresh token twice.
  readonly #fetch = new SingleFlight<string>({ strict: true });
  #latest: Run | undefined;

  constructor(source: object, token: string | undefined) {
    this.source = source;
    this.#seen = { token, renewAt: NEVER, usableUntil: NEVER, last: undefined };
  }

  get current(): Seen {
    return this.#seen;
  }

  /** Whether forgetting this object could make its user fetch a second token beside this one. */
  get inUse(): boolean {
    return this.#fetch.running || this.calls.size > 0;
  }

  /** Whether the token still works, and it is time for someone to fetch the next. */
  get due(): boolean {
    const { renewAt, usableUntil } = this.#seen;
    const now = steadyNow();
    return now >= renewAt && now < usableUntil && !this.#fetch.active;
  }

  /**
   * The token that replaces `seen`. A request that was sent before the last fetch ended shares that fetch's outcome.
   * The result is `undefined` if the fetch was lost with its Workers request, and the caller must then ask again.
   */
  after(seen: Seen, fetch: () => unknown, signal: AbortSignal): string | Promise<string | undefined> {
    if (this.#fetch.running) return this.#fetch.join(signal);
    const { token, usableUntil, last } = this.#seen;
    // A slow request may have outlasted the next token too.
    if (token !== seen.token && steadyNow() >= usableUntil) return this.#start(fetch);
    if (token !== seen.token) return token ?? this.#start(fetch);
    return last && last !== seen.last ? (last.token ?? Promise.reject(last.error)) : this.#start(fetch);
  }

  #start(fetch: () => unknown): Promise<string> {
    const run: Run = { shared: this, parent: currentRun.getStore(), ended: false };
    let fetched: ExpiringToken | undefined;
    let error: unknown;
    this.#latest = run;
    runningFetches++;
    const work = currentRun.run(run, async () => fetch());
    // The time limit also ends deadlocks that `isInsideFetch` cannot see, as when the fetch is queued behind the very
    // calls that wait for it. It is those calls that keep the process alive, and not this timer.
    const token: Promise<string> = inTime(
      work,
      () => new NoToken(`gave no token within ${MAX_WAIT_MS} ms`),
      MAX_WAIT_MS,
      false,
    )
      .then((result) => {
        const given = result instanceof ExpiringToken ? result.token : result;
        if (typeof given !== 'string' || !/^[ -~]+$/.test(given)) {
          throw new NoToken('must give the new token, as a string of printable ASCII that is not empty');
        }
        fetched = result instanceof ExpiringToken ? result : new ExpiringToken(given, 0);
        return given;
      })
      .catch((thrown: unknown) => {
        error = thrown;
        throw thrown;
      })
      .finally(() => {
        run.ended = true;
        if (this.#latest === run) {
          const old = this.#seen;
          const now = steadyNow();
          const retryAt = Math.max(old.renewAt, Math.min(now + MAX_RETRY_DELAY, (now + old.usableUntil) / 2));
          this.#seen = { ...old, renewAt: retryAt, ...fetched, last: fetched ?? { error } };
        }
        // Before Node 24, an enabled AsyncLocalStorage slows every promise in the process.
        if (--runningFetches === 0) currentRun.disable();
      });
    return this.#fetch.start(token);
  }
}
