// p-queue 10 needs Node 22, and on Workers a waiter must not be woken by another request.
import { type HttpRequest, isStepwireError, type State, StepwireError } from '@stepwire/core';
import { Fifo, type FifoNode, type Pulse, pauseAfter, startPulse, workDiesWithRequest } from '@stepwire/lib-wait';

/** How many requests may wait for one origin, unless `maxQueue` says otherwise. */
export const MAX_QUEUE = 10_000;

/** How often a full queue is searched for waiters whose Workers requests have ended. */
const SWEEP_PAUSE = 100;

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
  /** All before this place were late when they were last seen. */
  private cursor: FifoNode<Waiter> | undefined;
  private tickets = 0;
  private movedAt = 0;
  private sweptAt = 0;

  constructor(
    private readonly factory: string,
    private readonly limit: number,
    private readonly onEmpty: () => void,
    /** Whether what they wait for may be held by a Workers request that has ended. */
    private readonly inDoubt?: () => boolean,
  ) {}

  /** How many wait. It first forgets those at the head whose Workers requests have ended. */
  get size(): number {
    const { waiters } = this;
    while (waiters.first?.item.pulse?.lost) this.remove(waiters.first);
    return waiters.size;
  }

  get first(): Waiter | undefined {
    return this.waiters.first?.item;
  }

  /** Admits each waiter in turn that can take what it waits for. On Workers each does that for itself. */
  drain(): void {
    while (this.first && !this.first.pulse && this.first.take?.()) this.first.admit();
  }

  /** Resolves when the request is admitted. `take` succeeds at that very moment, so nothing can come between. */
  join({ signal, state }: HttpRequest, take?: () => boolean): Promise<void> {
    if (signal.aborted) throw abortError(signal);
    const { limit, waiters } = this;
    if (waiters.size >= limit && this.first?.pulse) this.sweep();
    const awake = this.ahead(this.tickets);
    if (this.isFull(awake)) throw this.fullError();
    // It takes the room of a late waiter, and must give it back if that one proves to be alive.
    const extra = this.size >= limit;
    if (awake === 0) this.movedAt = Date.now();
    return new Promise((resolve, reject) => {
      const ticket = this.tickets++;
      const abort = (): void => waiter.refuse(abortError(signal));
      const leave = (): void => {
        signal.removeEventListener('abort', abort);
        waiter.pulse?.end();
        this.remove(place);
        departures.set(state, performance.now());
        this.movedAt = Date.now();
        if (this.size === 0) this.onEmpty();
      };
      const look = (): void => {
        // One that was taken for lost has no place, and nobody before it.
        const listed = place.previous !== undefined || place === waiters.first;
        if (listed && ticket < (this.cursor?.item.ticket ?? this.tickets)) this.cursor = place;
        const ahead = this.ahead(ticket);
        if (ahead <= 0 && take?.()) waiter.admit();
        else if (extra && this.size > limit && this.isFull(ahead)) waiter.refuse(this.fullError());
      };
      const pause = (): number => Math.max(this.ahead(ticket), pauseAfter(this.movedAt));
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
      this.cursor ??= place;
      signal.addEventListener('abort', abort);
    });
  }

  /**
   * How many are before `ticket`, at most. Late ones at the head do not count: to wait until they are surely lost would
   * stall the queue for good, if requests end sooner. They keep their places, since the isolate may only have been busy.
   */
  private ahead(ticket: number): number {
    while (this.cursor && this.cursor.item.ticket < ticket && this.cursor.item.pulse?.late)
      this.cursor = this.cursor.next;
    return Math.min(ticket - (this.cursor?.item.ticket ?? ticket), this.waiters.size);
  }

  private sweep(): void {
    if (Math.abs(Date.now() - this.sweptAt) < SWEEP_PAUSE) return;
    this.sweptAt = Date.now();
    for (let place = this.waiters.first; place; ) {
      const { next } = place;
      if (place.item.pulse?.lost) this.remove(place);
      place = next;
    }
  }

  /** A doubt is settled only while someone polls, so one may wait for that even where the limit is 0. */
  private isFull(ahead: number): boolean {
    return ahead >= this.limit && (ahead > 0 || !(this.first?.pulse?.late || this.inDoubt?.()));
  }

  private fullError(): StepwireError {
    const { factory, limit } = this;
    const message = `${limit} requests already wait for this origin; maxQueue of ${factory} sets how many may`;
    return new StepwireError('QUEUE_FULL', message, { limit });
  }

  private remove(place: FifoNode<Waiter>): void {
    if (this.cursor === place) this.cursor = place.next;
    this.waiters.delete(place);
  }
}

/** A step's own `request.with({ signal })` may abort with any reason, and the caller is owed a StepwireError. */
function abortError({ reason }: AbortSignal): StepwireError {
  if (isStepwireError(reason)) return reason;
  return new StepwireError('ABORTED', 'the signal aborted the request while it waited', { cause: reason });
}
