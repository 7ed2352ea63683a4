import { inTime, SingleFlight } from '@stepwire/lib-wait';
import { createContext } from './async-context';

/** How long a user's function may take to give credentials. */
export const MAX_WAIT_MS = 60_000;
const MAX_MARGIN = 60_000;
/** How long an early renewal that failed is put off, at most. */
const PAUSE = 5000;
const NEVER: number = Number.POSITIVE_INFINITY;

/** The fetch was late, or gave no token. All who wait share it, so each makes its own StepwireError of it. */
export class NoToken extends Error {}

/** A token and its times. They are on the wall clock, since the monotonic one stops while the machine sleeps. */
export class ExpiringToken {
  /** When to fetch the next one: with a third of its life left, and a minute at most. */
  readonly renewAt: number;
  /** When to stop sending it. It must still be valid when it arrives. */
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

/** What a request knew of the token when it left. */
export interface Seen {
  readonly token: string | undefined;
  readonly renewAt: number;
  readonly usableUntil: number;
  /** How the last fetch that had ended went: with a token, or with an error. */
  readonly last: { readonly token?: string; readonly error?: unknown } | undefined;
}

/** A running fetch, and the one that it was started from. */
interface Run {
  readonly shared: SharedToken;
  readonly parent: Run | undefined;
  ended: boolean;
}

const currentRun = createContext<Run>();
let running = 0;

/** Whether this code was called by a running fetch of a token that `matches`. To wait for that would be a deadlock. */
export function isInsideFetch(matches: (shared: SharedToken) => boolean): boolean {
  for (let run = currentRun.getStore(); run; run = run.parent) if (!run.ended && matches(run.shared)) return true;
  return false;
}

/** One user's token, which any number of calls replace with one fetch. It knows nothing of HTTP. */
export class SharedToken {
  /** What the token came from, such as an `auth` function. */
  readonly source: object;
  #seen: Seen;
  // A second fetch could spend a refresh token twice.
  readonly #fetch = new SingleFlight<string>({ strict: true });
  #latest: Run | undefined;

  constructor(source: object, token: string | undefined) {
    this.source = source;
    this.#seen = { token, renewAt: NEVER, usableUntil: NEVER, last: undefined };
  }

  get current(): Seen {
    return this.#seen;
  }

  /** Whether the token still works, and it is time for someone to fetch the next. */
  get due(): boolean {
    const { renewAt, usableUntil } = this.#seen;
    return Date.now() >= renewAt && Date.now() < usableUntil && !this.#fetch.running;
  }

  /**
   * The token that follows `seen`. A request that left before the last fetch ended shares that fetch's outcome. It is
   * `undefined` if the fetch was lost, and the caller must then ask again.
   */
  after(seen: Seen, fetch: () => unknown, signal: AbortSignal): string | Promise<string | undefined> {
    if (this.#fetch.running) return this.#fetch.join(signal);
    const { token, usableUntil, last } = this.#seen;
    // A slow request may have outlasted the next token too.
    if (token !== seen.token && Date.now() >= usableUntil) return this.#start(fetch);
    if (token !== seen.token) return token ?? this.#start(fetch);
    return last && last !== seen.last ? (last.token ?? Promise.reject(last.error)) : this.#start(fetch);
  }

  #start(fetch: () => unknown): Promise<string> {
    const run: Run = { shared: this, parent: currentRun.getStore(), ended: false };
    let fetched: ExpiringToken | undefined;
    let error: unknown;
    this.#latest = run;
    running++;
    const work = currentRun.run(run, async () => fetch());
    // The limit also ends the waits that `isInsideFetch` cannot see, such as in a queue that the waiting calls have filled.
    const token: Promise<string> = inTime(
      work,
      () => new NoToken(`gave no token within ${MAX_WAIT_MS} ms`),
      MAX_WAIT_MS,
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
          const retryAt = Math.max(old.renewAt, Math.min(Date.now() + PAUSE, (Date.now() + old.usableUntil) / 2));
          this.#seen = { ...old, renewAt: retryAt, ...fetched, last: fetched ?? { error } };
        }
        // Before Node 24, an enabled storage slows every promise in the process.
        if (--running === 0) currentRun.disable();
      });
    return this.#fetch.start(token);
  }
}
