import { randomUUID } from 'node:crypto';
import { LruMap } from '@stepwire/lib-common';
import { steadyNow } from '@stepwire/lib-wait';
import type { Entry, Head } from './format';

/** How far another machine's clock may be ahead of ours before the age of its entries counts as unknown. */
const MAX_AHEAD = 1000;
const MAX_ADOPTED = 10_000;

let ownClock: string | undefined;

/** A name for this process's steady clock. It is made on first use, since Workers give no random values at load. */
function clockName(): string {
  ownClock ??= randomUUID();
  return ownClock;
}

/** The times of a response that has just arrived, for a request that was sent at the steady time `sentAt`. */
export function timesOf(sentAt: number): Pick<Head, 'requestTime' | 'responseTime' | 'arrival'> {
  const time = steadyNow();
  const responseTime = Date.now();
  return { requestTime: responseTime - (time - sentAt), responseTime, arrival: { clock: clockName(), time } };
}

/** Dates other processes' entries by this one's steady clock, so that only their first reading trusts the wall clock. */
export class Arrivals {
  private readonly times = new LruMap<number>(MAX_ADOPTED);

  /** The entry, as if this process had stored it. One that is dated in the future is left as it is. */
  adopt(entry: Entry): Entry {
    const { arrival, responseTime } = entry;
    const clock = clockName();
    if (arrival?.clock === clock) return entry;
    const id = `${arrival?.clock} ${arrival?.time} ${responseTime}`;
    const elapsed = Date.now() - responseTime;
    const time = this.times.get(id) ?? (elapsed < 0 ? undefined : this.times.set(id, steadyNow() - elapsed));
    return time === undefined ? entry : { ...entry, arrival: { clock, time } };
  }
}

/**
 * The milliseconds since the response arrived. For an entry that was not adopted, only the wall clock can tell. If
 * that dates the entry in the future, one of the clocks was wrong, and the entry may be of any age.
 */
export function timeSinceArrival({ arrival, responseTime }: Head): number {
  if (arrival?.clock === clockName()) return steadyNow() - arrival.time;
  const elapsed = Date.now() - responseTime;
  return elapsed < -MAX_AHEAD ? Number.POSITIVE_INFINITY : Math.max(0, elapsed);
}

/** When the response was requested, by the steady clock. A time in the future gives 0, or it would keep newer responses out. */
export function requestedAt({ arrival, requestTime, responseTime }: Head): number {
  if (arrival?.clock === clockName()) return arrival.time - (responseTime - requestTime);
  const elapsed = Date.now() - requestTime;
  return elapsed < 0 ? 0 : steadyNow() - elapsed;
}
