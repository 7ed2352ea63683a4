import { watchSignal } from '../abort';
import type { Resource } from '../types/content';

/** The part of a call that signals are joined to. */
interface Owner {
  readonly signal: AbortSignal;
  own(resource: Resource): void;
}

/** The signals that steps have put on a request. The copies of that request share one of these. */
export class Signals {
  #joined: AbortSignal | undefined;

  constructor(readonly list: readonly AbortSignal[]) {}

  /**
   * Gives a signal that aborts with any of these, or with the call. With `AbortSignal.any`, a long-lived source would
   * keep the result in memory.
   */
  joinedTo(call: Owner): AbortSignal {
    if (this.#joined) return this.#joined;
    const controller = new AbortController();
    for (const signal of [call.signal, ...this.list]) {
      const abort = (): void => controller.abort(signal.reason);
      if (signal.aborted) abort();
      else call.own({ cancel: watchSignal(signal, abort) });
    }
    this.#joined = controller.signal;
    return controller.signal;
  }
}
