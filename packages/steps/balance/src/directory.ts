import { type HttpRequest, StepwireError } from '@stepwire/core';
import { inTime, SingleFlight, steadyNow, waitForShared } from '@stepwire/lib-wait';
import { Replica } from './replica';
import { type BalanceSettings, originsOf, type Replicas } from './settings';

/** How long the user's function may take to list the replicas. */
const MAX_WAIT = 10_000;

/**
 * The list of replicas. Where a function supplies the list, the first call that finds the list old asks for a new one,
 * so no timer runs between calls.
 */
export class Directory {
  private replicas: readonly Replica[] | undefined;
  private readonly find: (() => unknown) | undefined;
  private refreshStartedAt: number = Number.NEGATIVE_INFINITY;
  private readonly refreshing = new SingleFlight<true>();
  private failure: unknown;

  constructor(
    given: Replicas,
    private readonly settings: BalanceSettings,
  ) {
    if (typeof given === 'function') this.find = given;
    else this.replace(given);
  }

  /** The last good list. If that is old, a refresh starts in the background. */
  current(): readonly Replica[] | undefined {
    if (steadyNow() - this.refreshStartedAt >= (this.settings.interval ?? 10_000)) this.refresh();
    return this.replicas;
  }

  /** The list, after waiting for any refresh that is under way. */
  async answer({ signal }: HttpRequest): Promise<readonly Replica[]> {
    if (!this.replicas) this.refresh();
    while (this.find && !(await waitForShared(this.refreshing.join(signal), signal, MAX_WAIT))) this.refresh();
    if (this.replicas) return this.replicas;
    const cause = this.failure;
    const message = `the function given to balance has found no replicas (${(cause as Error | undefined)?.message})`;
    throw new StepwireError('NO_REPLICAS', message, { cause });
  }

  private refresh(): void {
    const { find, settings } = this;
    if (!find || this.refreshing.running) return;
    this.refreshStartedAt = steadyNow();
    const late = (): Error => new Error(`it gave no answer within ${MAX_WAIT} ms`);
    const done = inTime((async () => find())(), late, MAX_WAIT, false)
      .then((list) => this.replace(list))
      .catch((error: unknown) => {
        this.failure = error;
        (async () => settings.onError?.(error))().catch((thrown: unknown) =>
          console.warn("stepwire: balance's onError failed:", thrown),
        );
      })
      .then((): true => true);
    void this.refreshing.start(done);
  }

  /** Replaces the list. A replica that is in both lists keeps its record of failures and latency. */
  private replace(list: unknown): void {
    const known = new Map(this.replicas?.map((replica) => [replica.origin, replica]));
    this.replicas = originsOf(list).map((origin) => known.get(origin) ?? new Replica(origin, this.settings));
  }
}
