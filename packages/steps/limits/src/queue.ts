// p-queue 10 needs Node 22, and on Workers a waiter must not be woken by another request.
import { type HttpRequest, isStepwireError, type State, StepwireError } from '@stepwire/core';
import { Fifo, type Pulse, pauseAfter, startPulse, workDiesWithRequest } from '@stepwire/lib-wait';

/** How many requests may wait for one origin, unless `maxQueue` says otherwise. */
export const MAX_QUEUE = 10_000;

const departures = new WeakMap<State, number>();

/** When the request's call last left a queue, or 0. */
export function leftQueueAt({ state }: HttpRequest): number {
  return departures.get(state) ?? 0;
}

/** A request that waits. */
export interface Waiter {
  /** Its number in the order of arrival. */
  readonly ticket: number;
  /** Set if it polls for its turn. */
  readonly pulse: Pulse | undefined;
  /** Takes what it waits for, if that can be had now. */
  readonly take: (() => boolean) | undefined;
  admit(): void;
  refuse(error: unknown): void;
}

/** The requests that wait for one origin, first in, first out. */
export class Queue {
  private readonly waiters = new Fifo<Waiter>();
  private tickets = 0;
  private movedAt = 0;

  constructor(
    private readonly factory: string,
    private readonly limit: number,
    private readonly onEmpty: () => void,
  ) {}

  get size(): number {
    return this.waiters.size;
  }

  get first(): Waiter | undefined {
    return this.waiters.first?.item;
  }

  /** Admits each waiter in turn that can take what it waits for. On Workers each does that for itself. */
  drain(): void {
    while (this.first && !this.first.pulse && this.first.take?.()) this.first.admit();
  }

  /** Whether nobody waits, or only those whose Workers requests seem to have ended. */
  get idle(): boolean {
    return this.front().ticket === undefined;
  }

  /** Resolves when the request is admitted. `take` succeeds at that very moment, so nothing can come between. */
  join({ signal, state }: HttpRequest, take?: () => boolean): Promise<void> {
    if (signal.aborted) throw abortError(signal);
    const { factory, limit, waiters } = this;
    if (waiters.size >= limit && waiters.size - this.front().passed >= limit) {
      const message = `${limit} requests already wait for this origin; maxQueue of ${factory} sets how many may`;
      throw new StepwireError('QUEUE_FULL', message, { limit });
    }
    if (this.idle) this.movedAt = Date.now();
    return new Promise((resolve, reject) => {
      const ticket = this.tickets++;
      const abort = (): void => waiter.refuse(abortError(signal));
      const leave = (): void => {
        signal.removeEventListener('abort', abort);
        waiter.pulse?.end();
        waiters.delete(place);
        departures.set(state, performance.now());
        this.movedAt = Date.now();
        if (waiters.size === 0) this.onEmpty();
      };
      const ahead = (): number => Math.min(ticket - (this.front(ticket).ticket ?? ticket), waiters.size);
      const look = (): unknown => ahead() <= 0 && take?.() && waiter.admit();
      const pause = (): number => Math.max(ahead(), pauseAfter(this.movedAt));
      const waiter: Waiter = {
        ticket,
        pulse: take && workDiesWithRequest() ? startPulse(look, pause) : undefined,
        take,
        admit() {
          leave();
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

  /**
   * The first waiter that is awake or is `own`, and how many late ones are before it. Those keep their places until they
   * are surely lost, and are passed meanwhile: to wait for them would stall the queue for good, if requests end sooner.
   */
  private front(own?: number): { ticket?: number; passed: number } {
    let passed = 0;
    for (let place = this.waiters.first; place; ) {
      const { item, next } = place;
      if (item.ticket === own || !item.pulse?.late) return { ticket: item.ticket, passed };
      if (item.pulse.lost) this.waiters.delete(place);
      else passed++;
      place = next;
    }
    return { passed };
  }
}

/** A step's own `request.with({ signal })` may abort with any reason, and the caller is owed a StepwireError. */
function abortError({ reason }: AbortSignal): StepwireError {
  if (isStepwireError(reason)) return reason;
  return new StepwireError('ABORTED', 'the signal aborted the request while it waited', { cause: reason });
}
