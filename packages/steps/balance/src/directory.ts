import { type HttpRequest, StepwireError } from '@stepwire/core';
import { inTime, SingleFlight, unlessAborted } from '@stepwire/lib-wait';
import { Replica } from './replica';
import { type BalanceSettings, originsOf, type Replicas } from './settings';

/** How long the function may take. */
const MAX_WAIT = 10_000;

/** The list of replicas. A function is asked for it by the first call that finds it old, so no timer runs between calls. */
export class Directory {
  private replicas: readonly Replica[] | undefined;
  private readonly find: (() => unknown) | undefined;
  private askedAt: number = Number.NEGATIVE_INFINITY;
  private readonly asking = new SingleFlight<true>();
  private failure: unknown;

  constructor(
    given: Replicas,
    private readonly settings: BalanceSettings,
  ) {
    if (typeof given === 'function') this.find = given;
    else this.replace(given);
  }

  /** The last good list. If it is old, a new one is asked for, and nobody waits for that. */
  current(): readonly Replica[] | undefined {
    // The wall clock, since the monotonic one stops while a process is frozen.
    if (Math.abs(Date.now() - this.askedAt) >= (this.settings.interval ?? 10_000)) this.ask();
    return this.replicas;
  }

  /** The list once the question under way, if there is one, has been answered. */
  async answer({ signal }: HttpRequest): Promise<readonly Replica[]> {
    if (!this.replicas) this.ask();
    while (this.find && !(await unlessAborted(this.asking.join(signal), signal))) this.ask();
    if (this.replicas) return this.replicas;
    const cause = this.failure;
    const message = `the function given to balance has found no replicas (${(cause as Error | undefined)?.message})`;
    throw new StepwireError('NO_REPLICAS', message, { cause });
  }

  private ask(): void {
    const { find, settings } = this;
    if (!find || this.asking.running) return;
    this.askedAt = Date.now();
    const late = (): Error => new Error(`it gave no answer within ${MAX_WAIT} ms`);
    const done = inTime((async () => find())(), late, MAX_WAIT, !this.replicas)
      .then((list) => this.replace(list))
      .catch((error: unknown) => {
        this.failure = error;
        (async () => settings.onError?.(error))().catch((thrown: unknown) =>
          console.warn("stepwire: balance's onError failed:", thrown),
        );
      })
      .then((): true => true);
    void this.asking.start(done);
  }

  /** A replica that stays keeps its record. */
  private replace(list: unknown): void {
    const known = new Map(this.replicas?.map((replica) => [replica.origin, replica]));
    this.replicas = originsOf(list).map((origin) => known.get(origin) ?? new Replica(origin, this.settings));
  }
}
