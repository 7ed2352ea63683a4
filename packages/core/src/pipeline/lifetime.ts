import { watchSignal } from '../abort';
import { invalidOption, StepwireError } from '../errors';
import { processWide } from '../process-wide';
import { MAX_DELAY } from '../transport/timer';
import type { Adapter } from '../types/messages';
import { kindOf, noop } from '../values';

/**
 * How many users each adapter has. A user is an open client, or a call that was given the adapter as an option.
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

/** Work that `close` waits for. */
export interface Work {
  /** The adapter that the work uses. */
  readonly adapter?: Adapter | undefined;
  /** The work's index in its client's list, which spares a search when it leaves. */
  index: number;
  interrupt?(error: StepwireError): void;
}

/** A client's hold on its adapter. It lists the work in flight, so that `close` can wait for it, or cancel it. */
export class Lifetime {
  closing: Promise<void> | undefined;
  /** Whether the timeout of `close` has passed, so that no more work may start. */
  expired = false;
  private readonly inFlight: Work[] = [];
  private drained: () => void = noop;
  /** Aborts when `close` is given a timeout. Most clients never need it, so it is made on first use. */
  private shutdown: AbortController | undefined;

  constructor(private readonly adapter: Adapter) {
    countUser(adapter, 1);
  }

  enter(work: Work): void {
    const { adapter } = work;
    if (adapter && adapter !== this.adapter) countUser(adapter, 1);
    work.index = this.inFlight.push(work) - 1;
  }

  leave(work: Work): void {
    const { adapter, index } = work;
    // The release is put off, because `leave` may be running inside one of the adapter's own callbacks.
    if (adapter && adapter !== this.adapter) Promise.resolve(adapter).then(release).catch(noop);
    const last = this.inFlight.pop() as Work;
    last.index = index;
    if (last !== work) this.inFlight[index] = last;
    if (this.inFlight.length === 0) this.drained();
  }

  onShutdown(listener: (reason: unknown) => void): () => void {
    this.shutdown ??= new AbortController();
    const { signal } = this.shutdown;
    if (signal.aborted) listener(closedError());
    return watchSignal(signal, () => listener(closedError()));
  }

  close(timeout: unknown = Number.POSITIVE_INFINITY): Promise<void> {
    if (typeof timeout !== 'number' || !(timeout >= 0)) {
      return Promise.reject(invalidOption(`the timeout of close() must be 0 ms or more, not ${kindOf(timeout)}`));
    }
    this.closing ??= this.drainAndRelease();
    if (timeout > MAX_DELAY) return this.closing;
    this.shutdown ??= new AbortController();
    this.shutdown.abort();
    const timer = setTimeout(() => this.expire(), timeout);
    return this.closing.finally(() => clearTimeout(timer));
  }

  private expire(): void {
    this.expired = true;
    for (const work of [...this.inFlight]) work.interrupt?.(closedError());
  }

  private async drainAndRelease(): Promise<void> {
    if (this.inFlight.length > 0) {
      await new Promise<void>((resolve) => {
        this.drained = resolve;
      });
    }
    unwanted.add(this.adapter);
    await release(this.adapter);
  }
}

export function closedError(): StepwireError {
  return new StepwireError('CLOSED', 'the client has been closed');
}
