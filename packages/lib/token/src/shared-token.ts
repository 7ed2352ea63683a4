import { type Pulse, startPulse } from '@stepwire/lib-wait';
import { createContext } from './async-context';
import { inTime, MAX_WAIT_MS } from './time-limit';

/** The fetch was late, or gave no token. All who wait share it, so each makes its own StepwireError of it. */
export class NoToken extends Error {}

/** What a request knew of the token when it left. */
export interface Seen {
  readonly token: string | undefined;
  /** The last fetch that had ended, well or badly. */
  readonly last: Promise<string> | undefined;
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
  #pending: { readonly token: Promise<string>; readonly pulse: Pulse } | undefined;

  constructor(source: object, token: string | undefined) {
    this.source = source;
    this.#seen = { token, last: undefined };
  }

  get current(): Seen {
    return this.#seen;
  }

  /**
   * The token that follows `seen`. A request that left before the last fetch ended shares that fetch's outcome. It is
   * `undefined` if the fetch died with the request that began it: ask again.
   */
  after(seen: Seen, fetch: () => unknown): string | Promise<string | undefined> {
    const pending = this.#pending;
    if (pending && !pending.pulse.lost) return pending.pulse.follow(pending.token);
    const { token, last } = this.#seen;
    const late = token !== seen.token ? token : last !== seen.last ? last : undefined;
    return late ?? this.#start(fetch);
  }

  #start(fetch: () => unknown): Promise<string> {
    const run: Run = { shared: this, parent: currentRun.getStore(), ended: false };
    let { token } = this.#seen;
    const pulse = startPulse();
    running++;
    const work = currentRun.run(run, async () => fetch());
    // The limit also ends the waits that `isInsideFetch` cannot see, such as in a queue that the waiting calls have filled.
    const pending: Promise<string> = inTime(work, () => new NoToken(`gave no token within ${MAX_WAIT_MS} ms`))
      .then((given) => {
        if (typeof given !== 'string' || !/^[ -~]+$/.test(given)) {
          throw new NoToken('must give the new token, as a string of printable ASCII that is not empty');
        }
        token = given;
        return given;
      })
      .finally(() => {
        run.ended = true;
        pulse.end();
        if (this.#pending?.pulse === pulse) {
          this.#pending = undefined;
          this.#seen = { token, last: pending };
        }
        // Before Node 24, an enabled storage slows every promise in the process.
        if (--running === 0) currentRun.disable();
      });
    this.#pending = { token: pending, pulse };
    return pending;
  }
}
