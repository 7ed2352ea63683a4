import { processWide } from '../process-wide';
import type { Adapter } from '../types/messages';

/** How many open clients use each adapter. */
const users = processWide('adapter-users', new WeakMap<Adapter, number>());

/** A client's hold on its adapter. It counts calls and exchanges in flight, so that `close` can wait for them. */
export class Lifetime {
  closing: Promise<void> | undefined;
  private inFlight = 0;
  private drained: (() => void) | undefined;

  constructor(private readonly adapter: Adapter) {
    users.set(adapter, (users.get(adapter) ?? 0) + 1);
  }

  enter(): void {
    this.inFlight++;
  }

  leave(): void {
    if (--this.inFlight === 0) this.drained?.();
  }

  close(): Promise<void> {
    this.closing ??= this.drainAndRelease();
    return this.closing;
  }

  private async drainAndRelease(): Promise<void> {
    if (this.inFlight > 0) {
      await new Promise<void>((resolve) => {
        this.drained = resolve;
      });
    }
    const left = (users.get(this.adapter) ?? 1) - 1;
    users.set(this.adapter, left);
    if (left === 0) await this.adapter.close?.();
  }
}
