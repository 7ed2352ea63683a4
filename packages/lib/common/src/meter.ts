/** How far one body has come. */
export interface Progress {
  /** Bytes so far. It starts again from 0 when the body is sent or received again. */
  readonly bytes: number;
  /** The body's size, where it is known. A decompressed response has none. */
  readonly total: number | undefined;
  /** Bytes a second, over the last few seconds. */
  readonly rate: number;
  /** Milliseconds left at that rate. It needs a total and a rate. */
  readonly timeLeft: number | undefined;
  /** True in the last report of a body that is complete. */
  readonly done: boolean;
}

/** Takes reports. It is not awaited, and an error that it throws fails the call. */
export type ProgressListener = (progress: Progress) => void;

/**
 * Lets the progress listener of one body be async. The listener is not awaited, so its rejection is thrown from the
 * next `report`, which fails the call. After the last report, a rejection is only logged as a warning. Before that,
 * `onRejection` is called as soon as the listener rejects.
 */
export function heedRejections(
  listener: ProgressListener,
  onRejection?: (error: unknown) => void,
): { report: ProgressListener; throwIfRejected(): void } {
  let rejected: { readonly error: unknown } | undefined;
  let over = false;
  const throwIfRejected = (): void => {
    if (rejected) throw rejected.error;
  };
  const report: ProgressListener = (progress) => {
    throwIfRejected();
    over = progress.done;
    Promise.resolve(listener(progress)).catch((error: unknown) => {
      if (over) return console.warn('stepwire: a progress listener failed after the last byte:', error);
      rejected ??= { error };
      onRejection?.(error);
    });
  };
  return { report, throwIfRejected };
}

/** The rate is averaged over a period of one to two times this many milliseconds. */
const RATE_SPAN = 2000;

interface Sample {
  readonly at: number;
  readonly bytes: number;
}

/** Counts one transfer of one body, and reports at its start, at most once an interval, and at its end. */
export class Meter {
  private bytes = 0;
  private stopped = false;
  private reported: Sample = { at: performance.now(), bytes: 0 };
  private older: Sample = this.reported;
  private newer: Sample = this.reported;

  constructor(
    private readonly listener: ProgressListener,
    private readonly total: number | undefined,
    private readonly interval: number,
    /** Bytes that an earlier transfer brought. They count as progress, and not towards the rate. */
    start = 0,
  ) {
    this.bytes = start;
    this.older = this.newer = { at: performance.now(), bytes: start };
    this.report(false);
  }

  add(bytes: number): void {
    if (this.stopped || bytes === 0) return;
    this.bytes += bytes;
    if (performance.now() - this.reported.at >= this.interval) this.report(false);
  }

  /** Reports the final count, even if the interval since the last report has not passed. */
  stop(complete: boolean): void {
    if (this.stopped) return;
    this.stopped = true;
    if (complete || this.bytes !== this.reported.bytes) this.report(complete);
  }

  private report(done: boolean): void {
    const { bytes } = this;
    const now: Sample = { at: performance.now(), bytes };
    this.reported = now;
    if (now.at - this.newer.at >= RATE_SPAN) [this.older, this.newer] = [this.newer, now];
    const elapsed = now.at - this.older.at;
    const rate = elapsed > 0 ? ((bytes - this.older.bytes) / elapsed) * 1000 : 0;
    // If more bytes have come than the stated total, that total was wrong and is not reported.
    const total = this.total !== undefined && bytes <= this.total ? this.total : undefined;
    const estimate = total !== undefined && rate > 0 ? ((total - bytes) / rate) * 1000 : undefined;
    this.listener({ bytes, total, rate, timeLeft: done ? 0 : estimate, done });
  }
}
