import { processWide } from '../process-wide';
import type { Adapter } from '../types/messages';
import { noop } from '../values';

/**
 * How many users each adapter has. A user is an open client, or a call or exchange that was given the adapter as an
 * option.
 */
const users = processWide('adapter-users', new WeakMap<Adapter, number>());
/** The adapters that a client has asked to close. Each is closed when its last user leaves. */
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
    // The release is put off, because `leave` may be running inside one of the adapter's own callbacks.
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
