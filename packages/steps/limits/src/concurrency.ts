import { defineStep, type HttpRequest, ROLE, type State, type Step, StepwireError } from '@stepwire/core';
import { Holders, WaitQueue } from '@stepwire/lib-wait';
import { MAX_QUEUE, queueLimit, waitIn } from './queue';
import { checkSettings, count } from './settings';

/** What `concurrency` takes after its limit. */
export interface ConcurrencySettings {
  /** The most requests that may wait for one origin. Default: 10,000. */
  maxQueue?: number | undefined;
}

interface OriginSlots {
  readonly running: Holders<Entry>;
  readonly queue: WaitQueue;
}

/** One request's passage through the step, from `around` until `onEnd`. */
interface Entry {
  readonly request: HttpRequest;
  /** Frees the request's slot. It is set only while the request holds one. */
  release?: (() => void) | undefined;
  answered?: boolean;
}

/**
 * Lets `limit` exchanges with each origin run at once, each until its body ends. The rest wait in order.
 *
 * @example
 * client.use(concurrency(4))
 */
export function concurrency(limit: number, settings: ConcurrencySettings = {}): Step {
  if (count(1)(limit) !== true) {
    throw new StepwireError('INVALID_OPTION', 'the limit of concurrency must be a whole number, 1 or more');
  }
  checkSettings('concurrency', settings, { maxQueue: count(0) });
  const { maxQueue = MAX_QUEUE } = settings;
  const byOrigin = new Map<string, OriginSlots>();
  const calls = new WeakMap<State, Map<HttpRequest, Entry>>();

  function slotsOf(origin: string): OriginSlots {
    const known = byOrigin.get(origin);
    if (known) return known;
    const running = new Holders<Entry>({ strict: true });
    const onEmpty = (): void => forgetIfIdle(origin, slots);
    const queue: WaitQueue = new WaitQueue({ limit: queueLimit('concurrency', maxQueue), holders: running, onEmpty });
    const slots = { running, queue };
    byOrigin.set(origin, slots);
    return slots;
  }

  function forgetIfIdle(origin: string, slots: OriginSlots): void {
    if (slots.running.size + slots.queue.size === 0 && byOrigin.get(origin) === slots) byOrigin.delete(origin);
  }

  function take(entry: Entry): boolean {
    const { origin } = entry.request;
    const slots = slotsOf(origin);
    if (slots.running.size >= limit) return false;
    const letGo = slots.running.add(entry);
    entry.release = () => {
      entry.release = undefined;
      letGo();
      slots.queue.drain();
      forgetIfIdle(origin, slots);
    };
    return true;
  }

  function acquire(entry: Entry): Promise<void> | undefined {
    const { queue } = slotsOf(entry.request.origin);
    return queue.size === 0 && take(entry) ? undefined : waitIn(queue, entry.request, () => take(entry));
  }

  return defineStep({
    name: 'concurrency',
    phase: 'send',
    [ROLE]: { is: 'hold', several: true },
    async around(request, next) {
      const entries = calls.get(request.state) ?? new Map<HttpRequest, Entry>();
      calls.set(request.state, entries);
      // An outer step may send again without cancelling the response that it dropped. Free that response's slot, or the
      // call could wait for itself.
      for (const earlier of entries.values()) if (earlier.answered) earlier.release?.();
      const entry: Entry = { request };
      entries.set(request, entry);
      const turn = acquire(entry);
      try {
        if (turn) await turn;
        const response = await next();
        entry.answered = true;
        return response;
      } finally {
        // The call may have ended, and `onEnd` run, while it waited for its slot.
        if (!entry.answered) entry.release?.();
      }
    },
    onEnd({ request }) {
      const entries = calls.get(request.state);
      const entry = entries?.get(request);
      entries?.delete(request);
      entry?.release?.();
    },
  });
}
