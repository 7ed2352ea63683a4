import { onWorkers, Pulse } from './pulse';

/** The calls that are using something, such as a limit's slots. A call whose Workers request has ended drops out. */
export class Holders<T> {
  readonly #pulses = new Map<T, Pulse | undefined>();

  /** With `strict`, a call drops out only when it has surely ended, as a limit needs. */
  constructor(private readonly settings: { readonly strict?: boolean } = {}) {}

  get size(): number {
    return this.#living().size;
  }

  /** Whether a holder may have ended, although that is not yet known. */
  get inDoubt(): boolean {
    return onWorkers() && [...this.#pulses.values()].some((pulse) => pulse?.late);
  }

  values(): Iterable<T> {
    return this.#living().keys();
  }

  /** Gives the function with which the same call lets go. */
  add(holder: T): () => void {
    const pulse = onWorkers() ? new Pulse() : undefined;
    this.#pulses.set(holder, pulse);
    return () => {
      pulse?.end();
      this.#pulses.delete(holder);
    };
  }

  #living(): ReadonlyMap<T, unknown> {
    if (!onWorkers()) return this.#pulses;
    for (const [holder, pulse] of this.#pulses) {
      if (this.settings.strict ? pulse?.dead : pulse?.presumedDead) this.#pulses.delete(holder);
    }
    return this.#pulses;
  }
}
