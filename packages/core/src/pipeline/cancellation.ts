import { abortError, watchSignal } from '../abort';
import { StepwireError } from '../errors';
import { Deadline } from '../transport/timer';

/** What can stop a call from outside its steps: the caller's signal, and the total timeout. */
export class Cancellation extends Deadline {
  private readonly unwatch: (() => void) | undefined;
  private grace: ReturnType<typeof setTimeout> | undefined;

  constructor(
    signal: AbortSignal | undefined,
    private readonly total: number | undefined,
    private readonly interrupt: (error: StepwireError) => void,
  ) {
    super();
    this.unwatch = signal && watchSignal(signal, () => interrupt(abortError(signal)));
    if (total !== undefined) this.set(performance.now(), total);
  }

  protected expire(): void {
    const message = `the call took longer than ${this.total} ms (timeout.total)`;
    this.interrupt(new StepwireError('TIMEOUT', message, { phase: 'total' }));
  }

  /** Gives the steps one turn of the event loop to unwind. One that hangs cannot hold the caller. */
  afterGrace(giveUp: () => void): void {
    this.grace = setTimeout(giveUp, 0);
  }

  dispose(): void {
    this.clear();
    this.unwatch?.();
    clearTimeout(this.grace);
  }
}
