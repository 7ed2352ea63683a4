import { processWide } from '../process-wide';
import type { Adapter } from '../types/messages';
import { noop } from '../values';

/** How many use each adapter: open clients, and the calls and exchanges for which it was an option of the call. */
const users = processWide('adapter-users', new WeakMap<Adapter, number>());
/** Those that a client has closed. The last user to leave carries that out. */
const unwanted = processWide('unwanted-adapters', new WeakSet<Adapter>());

function countUser(adapter: Adapter, change: 1 | -1): number {
  const count = (users.get(adapter) ?? 0) + change;
  users.set(adapter, count);
  return count;
}

async function release(adapter: Adapter): Promise<void> {
  if (countUser(adapter, -1) === 0 && unwanted.delete(adapter)) await adapter.close?.();
}

/** A client's hold on its adapter. It counts calls and exchanges in flight, so that `close` can wait for them. */
export class Lifetime {
  closing: Promise<void> | undefined;
  private inFlight = 0;
  private drained: () => void = noop;

  constructor(private readonly adapter: Adapter) {
    countUser(adapter, 1);
  }

  enter(adapter: Adapter | undefined): void {
    if (adapter && adapter !== this.adapter) countUser(adapter, 1);
    this.inFlight++;
  }

  leave(adapter: Adapter | undefined): void {
    // The adapter may be the caller here, and must not be closed under its own feet.
    if (adapter && adapter !== this.adapter) Promise.resolve(adapter).then(release).catch(noop);
    if (--this.inFlight === 0) this.drained();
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
    unwanted.add(this.adapter);
    await release(this.adapter);
  }
}
