// p-queue is not used: version 10 needs Node 22, and it would let one Workers request wake another.
import { isStepwireError, StepwireError } from '@stepwire/core';
import { steadyNow } from './clock';
import { Fifo, type FifoNode } from './fifo';
import { onWorkers, Pulse, pauseAfter } from './pulse';
import { MAX_DELAY } from './timing';

/** On Workers, the least time between two searches of a full queue for dead waiters. */
const SWEEP_PAUSE = 100;

interface Settings {
  /** The most calls that may wait, and the error for one more. */
  readonly limit?: { readonly size: number; error(): Error };
  /** The calls that hold what the waiters want. */
  readonly holders?: { readonly inDoubt: boolean };
  onEmpty?(): void;
}

interface Waiter {
  /** The waiter's number in the order of arrival. */
  readonly ticket: number;
  /** On Workers, the timer on which the waiter polls for its turn. */
  readonly pulse: Pulse | undefined;
  readonly take: (() => boolean) | undefined;
  admit(): void;
  refuse(error: unknown): void;
}

/** Calls that wait for their turn, first in, first out. */
export class WaitQueue {
  readonly #waiters = new Fifo<Waiter>();
  /** The first waiter that was not late when it was last seen. It spares each poll a walk past all the late ones. */
  #firstAwake: FifoNode<Waiter> | undefined;
  #tickets = 0;
  #sweptAt = 0;
  #movedAt = 0;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(private readonly settings: Settings = {}) {}

  get size(): number {
    const waiters = this.#waiters;
    while (waiters.first?.item.pulse?.dead) this.#remove(waiters.first);
    return waiters.size;
  }

  /**
   * Whether the queue is empty, or its first waiter is presumed dead. On Workers, that waiter may still prove alive.
   */
  get deserted(): boolean {
    return this.size === 0 || this.#waiters.first?.item.pulse?.presumedDead === true;
  }

  /**
   * The waiter whose turn is next. Admit or refuse it directly only if the queue comes from `acrossCalls`, since on
   * Workers one request must not wake another.
   */
  get first(): Pick<Waiter, 'admit' | 'refuse'> | undefined {
    return this.#waiters.first?.item;
  }

  /**
   * Resolves when the call is admitted. `take` tries to claim what the call waits for, such as a slot. The call is
   * admitted synchronously when `take` succeeds, so no other call can come between.
   */
  join(signal: AbortSignal, take?: () => boolean): Promise<void> {
    if (signal.aborted) throw abortError(signal);
    const { limit, onEmpty } = this.settings;
    const isOverLimit = (): boolean => this.size > (limit?.size ?? Number.POSITIVE_INFINITY);
    if (limit && this.#waiters.size >= limit.size && onWorkers()) this.#removeDead();
    const aheadAtArrival = this.#waitersAhead(this.#tickets);
    if (this.#isFull(aheadAtArrival)) throw limit?.error();
    const ticket = this.#tickets++;
    if (aheadAtArrival === 0) this.#movedAt = steadyNow();
    return new Promise((resolve, reject) => {
      const abort = (): void => waiter.refuse(abortError(signal));
      const leave = (): void => {
        signal.removeEventListener('abort', abort);
        waiter.pulse?.end();
        this.#remove(place);
        this.#movedAt = steadyNow();
        if (this.size > 0) return;
        clearTimeout(this.#timer);
        onEmpty?.();
      };
      const poll = (): void => {
        // A waiter that was passed over as late has now proved awake, unless it has been removed as dead.
        const isListed = this.#waiters.has(place);
        if (isListed && ticket < (this.#firstAwake?.item.ticket ?? this.#tickets)) this.#firstAwake = place;
        const ahead = this.#waitersAhead(ticket);
        if (ahead === 0 && take?.()) waiter.admit();
        else if (hasBorrowedRoom && isOverLimit() && this.#isFull(ahead)) waiter.refuse(limit?.error());
      };
      const pause = (): number => Math.max(this.#waitersAhead(ticket), pauseAfter(this.#movedAt));
      const waiter: Waiter = {
        ticket,
        pulse: take && onWorkers() ? new Pulse(poll, pause) : undefined,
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
      const place = this.#waiters.add(waiter);
      this.#firstAwake ??= place;
      // A waiter beyond the limit was let in because another is late. It is refused later if the late one proves alive.
      const hasBorrowedRoom = isOverLimit();
      signal.addEventListener('abort', abort);
    });
  }

  /** Admits each waiter in turn whose `take` succeeds. On Workers, each waiter does that for itself. */
  drain(): void {
    for (let next = this.#waiters.first?.item; next && !next.pulse && next.take?.(); next = this.#waiters.first?.item) {
      next.admit();
    }
  }

  /** Drains the queue each time that `delay()` milliseconds have passed, until it is empty. */
  keepDraining(delay: () => number): void {
    if (this.size === 0 || onWorkers()) return;
    const drain = (): void => {
      this.drain();
      this.keepDraining(delay);
    };
    clearTimeout(this.#timer);
    this.#timer = setTimeout(drain, Math.min(Math.max(1, Math.ceil(delay())), MAX_DELAY));
  }

  /**
   * An upper bound on the waiters ahead of `ticket`. Late waiters at the front do not count. Proving one dead takes
   * about a second, so if every request ended sooner than that, waiting for the proof would stall the queue for good.
   */
  #waitersAhead(ticket: number): number {
    let place = this.#firstAwake;
    while (place && place.item.ticket < ticket && place.item.pulse?.late) place = place.next;
    this.#firstAwake = place;
    return Math.max(0, Math.min(ticket - (place?.item.ticket ?? ticket), this.#waiters.size));
  }

  #isFull(ahead: number): boolean {
    const { limit, holders } = this.settings;
    if (!limit || ahead < limit.size) return false;
    // Only polling detects a dead holder or waiter, so allow one waiter even when the limit is 0.
    return ahead > 0 || !(this.#waiters.first?.item.pulse?.late || holders?.inDoubt);
  }

  #removeDead(): void {
    if (steadyNow() - this.#sweptAt < SWEEP_PAUSE) return;
    this.#sweptAt = steadyNow();
    for (let place = this.#waiters.first; place; ) {
      const { next } = place;
      if (place.item.pulse?.dead) this.#remove(place);
      place = next;
    }
  }

  #remove(place: FifoNode<Waiter>): void {
    if (this.#firstAwake === place) this.#firstAwake = place.next;
    this.#waiters.delete(place);
  }
}

/** A step's own `request.with({ signal })` may abort with any reason, and the caller is owed a StepwireError. */
function abortError({ reason }: AbortSignal): StepwireError {
  if (isStepwireError(reason)) return reason;
  return new StepwireError('ABORTED', 'the signal aborted the request while it waited', { cause: reason });
}
