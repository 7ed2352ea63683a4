import { onWorkers, Pulse, pauseAfter } from './pulse';

interface Flight<T> {
  readonly work: Promise<T>;
  readonly stop: (() => void) | undefined;
  readonly pulse: Pulse | undefined;
  outcome?: PromiseSettledResult<T>;
  /** When its own Workers request is to call `stop`. */
  stopAt?: number;
}

/**
 * Work that one call starts and others wait for, such as fetching a token. On Workers the work is lost if the request that
 * started it ends, so whoever finds that it is not `running` starts it again.
 */
export class SingleFlight<T> {
  #flight: Flight<T> | undefined;

  /** With `strict`, work counts as lost only when that is sure. It is for work that must not run twice. */
  constructor(private readonly settings: { readonly strict?: boolean } = {}) {}

  get running(): boolean {
    return this.#flight !== undefined && !this.#flight.outcome && !this.lost;
  }

  /** Whether the latest work will never settle. */
  get lost(): boolean {
    const { outcome, pulse } = this.#flight ?? {};
    return !outcome && (this.settings.strict ? pulse?.dead : pulse?.presumedDead) === true;
  }

  /** Makes `work` the one to wait for, and gives it back. `stop` is what `cancel` calls. */
  start(work: Promise<T>, stop?: () => void): Promise<T> {
    const stopIfDue = (): unknown => Date.now() >= (flight.stopAt ?? Number.POSITIVE_INFINITY) && stop?.();
    const flight: Flight<T> = { work, stop, pulse: onWorkers() ? new Pulse(stopIfDue) : undefined };
    const settle = (outcome: PromiseSettledResult<T>): void => {
      flight.outcome = outcome;
      flight.pulse?.end();
    };
    work.then(
      (value) => settle({ status: 'fulfilled', value }),
      (reason: unknown) => settle({ status: 'rejected', reason }),
    );
    this.#flight = flight;
    return work;
  }

  /** Settles as the latest work does, or gives `undefined` if that is lost. After `signal` aborts, it may never settle. */
  join(signal?: AbortSignal): Promise<T | undefined> {
    const flight = this.#flight;
    const pulse = flight?.pulse;
    if (!pulse) return Promise.resolve(flight?.work);
    return new Promise((resolve, reject) => {
      const since = Date.now();
      const look = (): void => {
        const { outcome } = flight;
        if (!outcome && !pulse.dead && !signal?.aborted) return;
        polling.end();
        if (outcome?.status === 'rejected') reject(outcome.reason);
        else if (outcome || pulse.dead) resolve(outcome?.value);
      };
      const polling = new Pulse(look, () => pauseAfter(since));
      look();
    });
  }

  /** Stops the running work after `delay` milliseconds. */
  cancel(delay: number): void {
    const flight = this.#flight;
    if (!flight?.stop || flight.outcome) return;
    if (flight.pulse) flight.stopAt = Date.now() + delay;
    else if (delay > 0) setTimeout(flight.stop, delay);
    else flight.stop();
  }
}
