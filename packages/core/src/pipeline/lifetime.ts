import { processWide } from '../process-wide';
import type { Adapter } from '../types/messages';
import { noop } from '../values';

/** How many use each adapter: open clients, and the calls and exchanges for which it was an option of the call. */
const users = processWide('adapter-users', new WeakMap<Adapter, number>());

function countUser(adapter: Adapter, change: 1 | -1): number {
  const count = (users.get(adapter) ?? 0) + change;
  users.set(adapter, count);
  return count;
}

/** A client's hold on its adapter. It counts calls and exchanges in flight, so that `close` can wait for them. */
export class Lifetime {
  closing: Promise<void> | undefined;
  private inFlight = 0;
  private drained: () => void = noop;

  constructor(private readonly adapter: Adapter) {
    countUser(adapter, 1);
  }

  count(change: 1 | -1, adapter: Adapter = this.adapter): void {
    if (adapter !== this.adapter) countUser(adapter, change);
    this.inFlight += change;
    if (this.inFlight === 0) this.drained();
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
    if (countUser(this.adapter, -1) === 0) await this.adapter.close?.();
  }
}
