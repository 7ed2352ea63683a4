import { type HttpRequest, isStepwireError, type State, StepwireError } from '@stepwire/core';
import { Fifo, type Pulse, startPulse } from '@stepwire/lib-wait';

/** How many requests may wait for one origin, unless `maxQueue` says otherwise. */
export const MAX_QUEUE = 10_000;

const departures = new WeakMap<State, number>();

/** When the request's call last left a queue, or 0. */
export function leftQueueAt({ state }: HttpRequest): number {
  return departures.get(state) ?? 0;
}

/** A request that waits. */
export interface Waiter {
  readonly pulse: Pulse;
  admit(): void;
  refuse(error: unknown): void;
}

interface QueueEvents {
  onEmpty?(): void;
  /** A waiter's pulse beats: the time to take over from a request that is gone. */
  onBeat?(): void;
}

/** The requests that wait for one origin, first in, first out. */
export class Queue {
  private readonly waiters = new Fifo<Waiter>();

  constructor(
    private readonly factory: string,
    private readonly limit: number,
    private readonly events: QueueEvents,
  ) {}

  get size(): number {
    return this.waiters.size;
  }

  get first(): Waiter | undefined {
    return this.waiters.first?.item;
  }

  /** Resolves when the request is admitted. `onAdmit` runs at that very moment, so nothing can come between. */
  join({ signal, state }: HttpRequest, onAdmit?: () => void): Promise<void> {
    if (signal.aborted) throw abortError(signal);
    const { factory, limit, waiters } = this;
    if (waiters.size >= limit) {
      const message = `${limit} requests already wait for this origin; maxQueue of ${factory} sets how many may`;
      throw new StepwireError('QUEUE_FULL', message, { limit });
    }
    return new Promise((resolve, reject) => {
      const abort = (): void => waiter.refuse(abortError(signal));
      const leave = (): void => {
        signal.removeEventListener('abort', abort);
        waiter.pulse.end();
        waiters.delete(place);
        departures.set(state, performance.now());
        if (waiters.size === 0) this.events.onEmpty?.();
      };
      const waiter: Waiter = {
        pulse: startPulse(this.events.onBeat),
        admit() {
          leave();
          onAdmit?.();
          resolve();
        },
        refuse(error) {
          leave();
          reject(error);
        },
      };
      const place = waiters.add(waiter);
      signal.addEventListener('abort', abort);
    });
  }
}

/** A step's own `request.with({ signal })` may abort with any reason, and the caller is owed a StepwireError. */
function abortError({ reason }: AbortSignal): StepwireError {
  if (isStepwireError(reason)) return reason;
  return new StepwireError('ABORTED', 'the signal aborted the request while it waited', { cause: reason });
}
