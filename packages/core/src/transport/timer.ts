/** `setTimeout` fires at once beyond this. */
const MAX_DELAY = 2 ** 31 - 1;

/** A deadline that is cheap to move: the system timer is only replaced when the deadline comes nearer. */
export class Deadline {
  private due: number = Number.POSITIVE_INFINITY;
  private firesAt: number = Number.POSITIVE_INFINITY;
  private timer: ReturnType<typeof setTimeout> | undefined;
  private holdsProcess = true;

  constructor(private readonly owner: { expire(): void }) {}

  set(now: number, delay: number): void {
    this.due = now + delay;
    if (this.due < this.firesAt) this.arm(now, delay);
  }

  suspend(): void {
    this.due = Number.POSITIVE_INFINITY;
  }

  /** Lets the process exit while the deadline is pending. */
  unref(): void {
    this.holdsProcess = false;
    this.timer?.unref?.();
  }

  clear(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    this.due = this.firesAt = Number.POSITIVE_INFINITY;
  }

  private arm(now: number, delay: number): void {
    clearTimeout(this.timer);
    this.firesAt = now + delay;
    this.timer = setTimeout(() => this.check(), Math.min(Math.ceil(delay), MAX_DELAY));
    if (!this.holdsProcess) this.unref();
  }

  private check(): void {
    const now = performance.now();
    this.firesAt = Number.POSITIVE_INFINITY;
    if (now >= this.due) this.owner.expire();
    else if (this.due < this.firesAt) this.arm(now, this.due - now);
  }
}
