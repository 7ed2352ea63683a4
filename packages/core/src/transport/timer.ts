/** `setTimeout` fires at once beyond this. */
const MAX_DELAY = 2 ** 31 - 1;
/** How long a distant deadline may go without a timer of its own. */
const SWEEP_DELAY = 1000;

/**
 * Deadlines that are far off. Nearly all are cleared within milliseconds, and making and clearing a timer for
 * each cost a twentieth of a whole call. So they share one, and only those that outlast it get their own.
 */
const distant: Deadline[] = [];
let sweeper: ReturnType<typeof setTimeout> | undefined;
/** A test runner may swap the timer functions, and a timer made with the old ones would then never fire. */
let sweeperMadeBy: unknown;

function sweep(): void {
  sweeper = undefined;
  const now = performance.now();
  for (let deadline = distant.at(-1); deadline; deadline = distant.at(-1)) deadline.arm(now);
}

function afterPoll(callback: () => void): void {
  if (typeof setImmediate === 'function') setImmediate(callback);
  else setTimeout(callback, 0);
}

/** A deadline that is cheap to move: a timer is only replaced when the deadline comes nearer. */
export class Deadline {
  private due: number = Number.POSITIVE_INFINITY;
  /** When it is next looked at. */
  private checkAt: number = Number.POSITIVE_INFINITY;
  private timer: ReturnType<typeof setTimeout> | undefined = undefined;
  /** Its place in `distant`, or -1. */
  private index = -1;
  private holdsProcess = true;

  constructor(private readonly owner: { expire(lateBy: number): void }) {}

  set(now: number, delay: number): void {
    this.due = now + delay;
    if (this.due >= this.checkAt) return;
    if (delay < 2 * SWEEP_DELAY || this.timer) this.arm(now);
    else this.join(now);
  }

  suspend(): void {
    this.due = Number.POSITIVE_INFINITY;
  }

  /** Lets the process exit while the deadline is pending. */
  unref(): void {
    this.holdsProcess = false;
    this.arm(performance.now());
  }

  clear(): void {
    this.stop();
    this.due = this.checkAt = Number.POSITIVE_INFINITY;
  }

  /** Gives it a timer of its own. */
  arm(now: number): void {
    this.stop();
    this.checkAt = this.due;
    if (this.due === Number.POSITIVE_INFINITY) return;
    this.timer = setTimeout(() => this.check(), Math.min(Math.max(Math.ceil(this.due - now), 1), MAX_DELAY));
    if (!this.holdsProcess) this.timer.unref?.();
  }

  private join(now: number): void {
    this.checkAt = now + SWEEP_DELAY;
    this.index = distant.push(this) - 1;
    if (sweeper === undefined || sweeperMadeBy !== setTimeout) {
      sweeper?.unref?.();
      sweeper = setTimeout(sweep, SWEEP_DELAY);
      sweeperMadeBy = setTimeout;
    } else if (this.index === 0) {
      sweeper.ref?.();
    }
  }

  private stop(): void {
    if (this.timer !== undefined) clearTimeout(this.timer);
    this.timer = undefined;
    if (this.index < 0) return;
    const last = distant.pop() as Deadline;
    if (last !== this) {
      distant[this.index] = last;
      last.index = this.index;
    }
    this.index = -1;
    if (distant.length === 0) sweeper?.unref?.();
  }

  private check(polled = false): void {
    const now = performance.now();
    const lateBy = now - this.due;
    if (lateBy < 0) {
      this.arm(now);
    } else if (lateBy >= 1 && !polled) {
      // The event loop was held up, and what this waits for may have come meanwhile. A timer runs before I/O does.
      const { timer } = this;
      afterPoll(() => this.timer === timer && this.check(true));
    } else {
      this.clear();
      this.owner.expire(lateBy);
    }
  }
}
