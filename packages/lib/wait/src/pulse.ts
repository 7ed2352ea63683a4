// Cloudflare Workers end a request without notice: its timers never fire, and its promises never settle. Whoever
// depends on another call can learn of that only by missing its pulse. Nor may one request settle the promise or
// clear the timer of another.

type Agent = { navigator?: { userAgent?: string } };

const BEAT = 50;
const MAX_LATENESS = 25;
/** Silence is counted in rounds, so that a stall of the whole isolate makes nobody look gone. */
const MAX_MISSED = 20;
const MAX_SILENCE = 10_000;
/** After that silence, these are enough for the overdue timers of a stall to fire. */
const MAX_MISSED_IN_SILENCE = 3;

// Taken now, since a test's fake clock must not keep a call from seeing that another is done.
const { setTimeout, clearTimeout } = globalThis;

let round = 0;
let roundAt = 0;

/** A sign of life from the request that started it. Only that request may end it. */
export interface Pulse {
  /** Whether that request is gone, with all that it began. It shows only while some pulse beats, so poll for it. */
  readonly lost: boolean;
  /** Whether it is lost or has been silent for 10 s, as after a long stall too. For work that is harmless to repeat. */
  readonly silent: boolean;
  /** Whether it has missed a beat. That is the first sign of it, and may also be a busy isolate. */
  readonly late: boolean;
  end(): void;
}

const STEADY: Pulse = { lost: false, silent: false, late: false, end() {} };

/** Whether timers, promises and I/O belong to the request that started them, and die with it. */
export function workDiesWithRequest(): boolean {
  return (globalThis as Agent).navigator?.userAgent === 'Cloudflare-Workers';
}

/** A pause that is a tenth of the wait so far, so that a short wait stays short and a long one is cheap. */
export function pauseAfter(since: number): number {
  return (Date.now() - since) / 10;
}

/**
 * Starts a pulse in the current request. `pause` shortens the time to each beat. Where work outlives requests, it has
 * no timer and `onBeat` never runs.
 */
export function startPulse(onBeat?: () => void, pause?: () => number): Pulse {
  if (!workDiesWithRequest()) return STEADY;
  let lastRound = round;
  let dueAt = 0;
  let timer: ReturnType<typeof setTimeout> | undefined;
  const schedule = (): void => {
    const delay = Math.min(Math.max(1, pause?.() ?? BEAT), BEAT);
    dueAt = Date.now() + delay;
    timer = setTimeout(beat, delay);
  };
  const beat = (): void => {
    const now = Date.now();
    // A timer that was overdue when the round began does not end it: others as old may be yet to fire.
    if (dueAt - roundAt >= BEAT || now < roundAt) [round, roundAt] = [round + 1, now];
    lastRound = round;
    onBeat?.();
    if (timer !== undefined) schedule();
  };
  schedule();
  return {
    get lost() {
      return round - lastRound > (Date.now() - dueAt > MAX_SILENCE ? MAX_MISSED_IN_SILENCE : MAX_MISSED);
    },
    get silent() {
      return this.lost || Date.now() - dueAt > MAX_SILENCE;
    },
    get late() {
      return Date.now() - dueAt > MAX_LATENESS;
    },
    end() {
      clearTimeout(timer);
      timer = undefined;
    },
  };
}

/** How a call waits for another on Workers: it runs `look` on a timer of its own, until it ends the pulse. */
export function startPolling(look: () => void): Pulse {
  const since = Date.now();
  return startPulse(look, () => pauseAfter(since));
}
