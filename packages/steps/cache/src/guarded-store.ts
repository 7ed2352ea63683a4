import { StepwireError } from '@stepwire/core';
import { isError } from '@stepwire/lib-common';
import { acrossCalls, SingleFlight } from '@stepwire/lib-wait';
import { isPending } from './eventually';
import { keyOf } from './keys';
import { type Memory, memoryOf } from './stores/memory';
import type { CacheStore } from './stores/store';

/** The time between two probes, and the first pause after the store fails, in milliseconds. */
export const PAUSE = 1000;
const MAX_PAUSE = 30_000;
/** How many times `storeTimeout` an operation may take in all, while the store keeps answering others. */
const MAX_STRETCH = 10;
const VERBS = ['read', 'write', 'delete'] as const;
/** What an operation rejects with when it was not tried. The failure behind that has been reported already. */
const SKIPPED = new Error('the store is being skipped');

type Verb = (typeof VERBS)[number];

/**
 * Wraps a store, and skips it while it fails. No call waits to learn whether the store is back: a background probe
 * finds that out. Reads, writes and deletes are tracked separately, so that a full or read-only store still serves.
 */
export class GuardedStore {
  /** Called when some kind of operation works again. */
  onRecovery: () => void = () => {};
  private readonly down = new Set<Verb>();
  /** Failures since the last success. Probes do not count, since a store may pass them and still fail real work. */
  private readonly strikes: Record<Verb, number> = { read: 0, write: 0, delete: 0 };
  /** When the store last answered. Any kind of operation counts, since a write may be queued behind many reads. */
  private answeredAt = 0;
  /** For each operation under way, the function that stops waiting for it. */
  private readonly waits = acrossCalls(() => new Set<(error: Error) => void>());
  private probeAt = 0;
  private readonly probing = new SingleFlight<PromiseSettledResult<unknown>[]>();

  constructor(
    private readonly store: CacheStore,
    readonly timeout: number,
    private readonly onError: (error: unknown) => void,
  ) {}

  /** The store's memory, if it is a memory store. That cannot fail or hang, and so needs no guard. */
  get memory(): Memory | undefined {
    return memoryOf(this.store);
  }

  get(key: string): Promise<Uint8Array | undefined> {
    return this.ask('read', () => this.store.get(key));
  }

  /** `late` is called when a write ends after it was given up, since that write may have overwritten a later change. */
  async set(key: string, value: Uint8Array, ttl: number, late?: () => void): Promise<void> {
    await this.ask('write', () => this.store.set(key, value, ttl), late);
  }

  async delete(key: string): Promise<void> {
    await this.ask('delete', () => this.store.delete(key));
  }

  /** Whether an operation of this kind would be tried. Asking also starts a probe if one is due. */
  allows(verb: Verb): boolean {
    if (this.down.size === 0) return true;
    void this.probe();
    return !this.down.has(verb);
  }

  /** Passes on a failure, unless it is only that the store was skipped. */
  readonly report = (error: unknown): undefined => {
    if (error !== SKIPPED) this.onError(error);
  };

  private async ask<T>(verb: Verb, operation: () => T | PromiseLike<T>, late?: () => void): Promise<T> {
    if (!this.allows(verb)) throw SKIPPED;
    try {
      const result = await this.timed(operation, late);
      this.answeredAt = performance.now();
      this.strikes[verb] = 0;
      return result;
    } catch (cause) {
      if (cause === SKIPPED) throw cause;
      this.trip(verb, cause instanceof NoAnswer);
      const why = isError(cause) ? `: ${cause.message}` : '';
      throw new StepwireError('CACHE_STORE', `the cache's store failed to ${verb}${why}`, { cause });
    }
  }

  private trip(verb: Verb, hung: boolean): void {
    if (this.down.has(verb)) return;
    for (const each of hung ? VERBS : [verb]) this.down.add(each);
    // The store hangs, so give up the other operations now. Each would only wait out its own timeout.
    if (hung) for (const giveUp of this.waits()) giveUp(SKIPPED);
    const earlier = this.strikes[verb]++;
    // One refusal may concern one key alone, such as a damaged file, so the probe follows at once.
    const doublings = hung ? earlier : earlier - 1;
    this.probeAt = performance.now() + (doublings < 0 ? 0 : Math.min(PAUSE * 2 ** doublings, MAX_PAUSE));
    void this.probe();
  }

  private async probe(): Promise<void> {
    if (this.down.size === 0 || this.probing.running || performance.now() < this.probeAt) return;
    const { store } = this;
    const key = keyOf('probe');
    const probes: Record<Verb, () => unknown> = {
      read: () => store.get(key),
      write: () => store.set(key, new Uint8Array(1), PAUSE),
      delete: () => store.delete(key),
    };
    const results = await this.probing.start(
      Promise.allSettled([...this.down].map((verb) => this.timed(probes[verb]).then(() => this.down.delete(verb)))),
    );
    if (results.some(({ status }) => status === 'rejected')) {
      this.probeAt = Math.max(this.probeAt, performance.now() + PAUSE);
    }
    if (results.some(({ status }) => status === 'fulfilled')) this.onRecovery();
  }

  /** A store that answers other operations is working through a burst and does not hang, so the wait starts again. */
  private timed<T>(operation: () => T | PromiseLike<T>, late?: () => void): Promise<T> {
    return new Promise((resolve, reject) => {
      const answer = operation();
      if (!isPending(answer)) return resolve(answer);
      const pending = Promise.resolve(answer);
      const forget = (): void => {
        clearTimeout(timer);
        this.waits().delete(giveUp);
      };
      const giveUp = (error: Error): void => {
        forget();
        reject(error);
        if (late) pending.then(late, late);
      };
      const startedAt = performance.now();
      const check = (): void => {
        const due = Math.min(this.answeredAt + this.timeout, startedAt + MAX_STRETCH * this.timeout);
        const left = due - performance.now();
        if (this.answeredAt > startedAt && left > 0) timer = inBackground(check, left);
        else giveUp(new NoAnswer(`no answer in ${this.timeout} ms (storeTimeout)`));
      };
      let timer = inBackground(check, this.timeout);
      this.waits().add(giveUp);
      pending.finally(forget).then(resolve, reject);
    });
  }
}

/** Sets a timer that does not keep the process alive. A call that waits for the store has one that does. */
function inBackground(run: () => void, ms: number): ReturnType<typeof setTimeout> {
  const timer = setTimeout(run, ms);
  timer.unref?.();
  return timer;
}

class NoAnswer extends Error {}
