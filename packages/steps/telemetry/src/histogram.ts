/** Durations in milliseconds. */
export interface Histogram {
  readonly count: number;
  readonly sum: number;
  /**
   * How many durations were at most `le`. The counts are cumulative, as in Prometheus, and the histogram's own `count`
   * serves as the last, unbounded bucket.
   */
  readonly buckets: readonly { readonly le: number; readonly count: number }[];
}

const BOUNDS: readonly number[] = [1, 2.5, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 30_000, 60_000];

/** Counts durations in fixed buckets, so that its size never grows. */
export class Durations {
  private count = 0;
  private sum = 0;
  private readonly buckets: { le: number; count: number }[] = BOUNDS.map((le) => ({ le, count: 0 }));

  add(milliseconds: number): void {
    this.count++;
    this.sum += milliseconds;
    for (const bucket of this.buckets) if (milliseconds <= bucket.le) bucket.count++;
  }

  snapshot(): Histogram {
    return { count: this.count, sum: this.sum, buckets: this.buckets.map((bucket) => ({ ...bucket })) };
  }
}
