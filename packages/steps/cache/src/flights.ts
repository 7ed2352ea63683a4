import type { HttpRequest } from '@stepwire/core';
import { type Pulse, startPulse } from '@stepwire/lib-wait';
import { Recent } from './recent';

/** The longest that a call waits for another's request. */
const MAX_WAIT = 10_000;
/** The longest that it waits for a body that is not moving. */
const MAX_STALL = 1000;

/** How a request ended for those who waited: `failed` lets one of them try again, and `alone` sends each on its way. */
export type Landing = 'stored' | 'failed' | 'alone' | 'uncacheable';

/** A request that others may wait for. They get its response from the store only, so it can never fail them. */
export interface Flight {
  /** The headers or a chunk have passed. */
  moved(): void;
  land(how: Landing): void;
}

/** For a request that nobody waits for. */
export const SOLO: Flight = { moved() {}, land() {} };

/** The requests under way, by what they ask for. */
export class Flights {
  private readonly running = new Map<string, { landing: Promise<Landing>; pulse: Pulse }>();
  /** Waiting for these would only add a round trip to each call. */
  private readonly uncacheable = new Recent();

  has(key: string): boolean {
    if (this.running.get(key)?.pulse.lost) this.running.delete(key);
    return this.running.has(key);
  }

  /** Announces a request. */
  start(key: string): Flight {
    let resolve!: (how: Landing) => void;
    const landing = new Promise<Landing>((given) => {
      resolve = given;
    });
    const pulse = startPulse();
    if (!this.uncacheable.has(key) && !this.has(key)) this.running.set(key, { landing, pulse });
    let stall: NodeJS.Timeout | undefined;
    let landed = false;
    const land = (how: Landing): void => {
      landed = true;
      pulse.end();
      clearTimeout(limit);
      clearTimeout(stall);
      if (this.running.get(key)?.landing === landing) this.running.delete(key);
      if (how === 'uncacheable') this.uncacheable.add(key);
      if (how === 'stored') this.uncacheable.delete(key);
      resolve(how);
    };
    const limit = setTimeout(land, MAX_WAIT, 'alone');
    limit.unref?.();
    const moved = (): void => {
      if (landed || stall?.refresh?.()) return;
      clearTimeout(stall);
      stall = setTimeout(land, MAX_STALL, 'failed');
      stall.unref?.();
    };
    return { moved, land };
  }

  /** Waits for the request under `key`, no longer than `request` would wait for its own headers. */
  wait(key: string, { signal, options: { timeout } }: HttpRequest): Promise<Landing> {
    signal.throwIfAborted();
    const patience = Math.min(MAX_WAIT, (typeof timeout === 'object' ? timeout.headers : undefined) ?? MAX_WAIT);
    return new Promise((resolve, reject) => {
      const end = (how: Landing = 'alone'): void => {
        clearTimeout(timer);
        signal.removeEventListener('abort', abort);
        resolve(how);
      };
      const abort = (): void => {
        reject(signal.reason);
        end();
      };
      const timer = setTimeout(end, patience);
      signal.addEventListener('abort', abort);
      const flight = this.running.get(key);
      void Promise.resolve(flight?.pulse.follow(flight.landing)).then((how) => end(how ?? 'failed'));
    });
  }
}
