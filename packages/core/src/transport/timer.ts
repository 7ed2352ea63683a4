import { noop } from '../values';

type Agent = { navigator?: { userAgent?: string } };

/** `setTimeout` fires at once beyond this. */
export const MAX_DELAY: number = 2 ** 31 - 1;
/** How long a distant deadline may go without a timer of its own. */
const SWEEP_DELAY = 1000;

/**
 * Deadlines that are far off. Nearly all are cleared within milliseconds, and making and clearing a timer for
 * each cost a twentieth of a whole call. So they share one, and only those that outlast it get their own.
 */
const distant: Deadline[] = [];
let sweeper: ReturnType<typeof setTimeout> | undefined;
let probed: unknown;
let native = false;

/**
 * Whether `setTimeout` is Node's own. Any other gets no shared timer and is believed when it fires: a fake clock may
 * leave `performance.now()` alone, and on Cloudflare Workers a timer dies with the request that set it.
 */
function timersAreNative(): boolean {
  if (probed !== setTimeout) {
    probed = setTimeout;
    const timer = setTimeout(noop, 1);
    native = '_idleStart' in Object(timer) && (globalThis as Agent).navigator?.userAgent !== 'Cloudflare-Workers';
    clearTimeout(timer);
  }
  return native;
}

function sweep(): void {
  sweeper = undefined;
  const now = performance.now();
  for (let deadline = distant.at(-1); deadline; deadline = distant.at(-1)) deadline.arm(now);
}

function afterPoll(callback: () => void): void {
  try {
    setImmediate(callback);
  } catch {
    // A browser has none, and the edge runtime of Next.js has one that throws.
    setTimeout(callback, 0);
  }
}

/** A deadline that is cheap to move: a timer is only replaced when the deadline comes nearer. */
export abstract class Deadline {
  private due: number = Number.POSITIVE_INFINITY;
  /** When this deadline is next checked, by its own timer or by the shared one. */
  private checkAt: number = Number.POSITIVE_INFINITY;
  private timer: ReturnType<typeof setTimeout> | undefined = undefined;
  /** The index of this deadline in `distant`, or -1. */
  private index = -1;
  private holdsProcess = true;
  /** Whether this deadline's timer came from a `setTimeout` that is not Node's own. */
  private foreign = false;

  protected abstract expire(lateBy: number): void;

  set(now: number, delay: number): void {
    this.due = now + delay;
    const shares = timersAreNative() && !this.foreign;
    if (shares && this.due >= this.checkAt) return;
    if (!shares || delay < 2 * SWEEP_DELAY || this.timer) this.arm(now);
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

  /** Gives this deadline a timer of its own. */
  arm(now: number): void {
    this.stop();
    this.checkAt = this.due;
    if (this.due === Number.POSITIVE_INFINITY) return;
    this.foreign = !timersAreNative() && this.due - now <= MAX_DELAY;
    // Rounding must not add a millisecond, which a fake clock would show.
    const delay = Math.ceil(this.due - now - 1e-6);
    this.timer = setTimeout(() => this.check(), Math.min(Math.max(delay, 1), MAX_DELAY));
    if (!this.holdsProcess) this.timer.unref?.();
  }

  private join(now: number): void {
    this.checkAt = now + SWEEP_DELAY;
    this.index = distant.push(this) - 1;
    if (sweeper === undefined) sweeper = setTimeout(sweep, SWEEP_DELAY);
    else if (this.index === 0) sweeper.ref();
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
    if (distant.length === 0) sweeper?.unref();
  }

  private check(polled = false): void {
    const now = Math.max(performance.now(), this.foreign ? this.checkAt : 0);
    const lateBy = now - this.due;
    if (lateBy < 0) {
      this.arm(now);
    } else if (lateBy >= 1 && !polled) {
      // The event loop was blocked, so the awaited data may have arrived meanwhile. Timers run before I/O, so this
      // looks again after I/O.
      const { timer } = this;
      afterPoll(() => this.timer === timer && this.check(true));
    } else {
      this.clear();
      this.expire(lateBy);
    }
  }
}
