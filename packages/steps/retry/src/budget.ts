const WINDOW = 10_000;
/** This many retries are allowed whatever the share, so that a client with few calls can still retry one in full. */
const ALWAYS_ALLOWED = 3;

interface Counts {
  calls: number;
  retries: number;
}

/** Counts calls and retries over the last 10 to 20 seconds. */
export class Budget {
  private current: Counts = { calls: 0, retries: 0 };
  private previous: Counts = { calls: 0, retries: 0 };
  private since = 0;

  countCall(): void {
    this.roll();
    this.current.calls++;
  }

  /** Takes one retry from the budget, if there is one left. */
  take(share: number): boolean {
    this.roll();
    const { current, previous } = this;
    const allowed = Math.max(share > 0 ? ALWAYS_ALLOWED : 0, share * (current.calls + previous.calls));
    if (current.retries + previous.retries + 1 > allowed) return false;
    current.retries++;
    return true;
  }

  private roll(): void {
    const age = performance.now() - this.since;
    if (age < WINDOW) return;
    this.previous = age < 2 * WINDOW ? this.current : { calls: 0, retries: 0 };
    this.current = { calls: 0, retries: 0 };
    this.since += age;
  }
}
