// Cloudflare Workers end a request without notice: its timers never fire, and its promises never settle. Whoever
// depends on another call can learn of that only by missing its pulse.

type Agent = { navigator?: { userAgent?: string } };

export const BEAT = 50;
/** Silence is counted in rounds, so that a stall of the whole isolate makes nobody look gone. */
const MAX_MISSED = 20;
/** Rounds pass only while some pulse beats, so a long silence counts too. */
const MAX_SILENCE = 10_000;

let round = 0;
let roundAt = 0;

/** A sign of life from the request that started it. Only that request may end it. */
export interface Pulse {
  /** Whether that request is gone, with all that it began. */
  readonly lost: boolean;
  end(): void;
}

const STEADY: Pulse = { lost: false, end() {} };

/** Whether timers, promises and I/O belong to the request that started them, and die with it. */
export function workDiesWithRequest(): boolean {
  return (globalThis as Agent).navigator?.userAgent === 'Cloudflare-Workers';
}

/** Starts a pulse in the current request. Where work outlives requests, it has no timer and `onBeat` never runs. */
export function startPulse(onBeat?: () => void): Pulse {
  if (!workDiesWithRequest()) return STEADY;
  let lastRound = round;
  let lastAt = Date.now();
  const timer = setInterval(() => {
    lastAt = Date.now();
    if (Math.abs(lastAt - roundAt) >= BEAT) [round, roundAt] = [round + 1, lastAt];
    lastRound = round;
    onBeat?.();
  }, BEAT);
  return {
    get lost() {
      return round - lastRound > MAX_MISSED || Date.now() - lastAt > MAX_SILENCE;
    },
    end: () => clearInterval(timer),
  };
}
