// Cloudflare Workers end a request without notice: its timers never fire, and its promises never settle. Whoever
// depends on another call can learn of that only by missing its pulse. A call that waits needs a timer of its own
// anyway, or the runtime takes it for hung.

type Agent = { navigator?: { userAgent?: string } };

const BEAT = 50;
/** Silence is counted in rounds, so that a stall of the whole isolate makes nobody look gone. */
const MAX_MISSED = 20;
/** Rounds pass only while some pulse beats, so a long silence counts too. */
const MAX_SILENCE = 10_000;

let round = 0;
let roundAt = 0;

/** A sign of life from the request that started it. */
export interface Pulse {
  /** Whether that request is gone, with all that it began. */
  readonly lost: boolean;
  /** Settles as that request's `work` does, or gives `undefined` once the pulse is lost. */
  follow<T>(work: Promise<T>): Promise<T | undefined>;
  end(): void;
}

const STEADY: Pulse = { lost: false, follow: (work) => work, end() {} };

/** Whether timers and I/O die with the request that started them. */
export function workDiesWithRequest(): boolean {
  return (globalThis as Agent).navigator?.userAgent === 'Cloudflare-Workers';
}

/** Starts a pulse in the current request. Where work outlives requests, it has no timer and `onBeat` never runs. */
export function startPulse(onBeat?: () => void): Pulse {
  if (!workDiesWithRequest()) return STEADY;
  let lastRound = round;
  let lastAt = Date.now();
  let ended = false;
  const timer = setInterval(() => {
    // Another request may have ended it, and cannot clear this one's timer.
    if (ended) return clearInterval(timer);
    lastAt = Date.now();
    if (Math.abs(lastAt - roundAt) >= BEAT) [round, roundAt] = [round + 1, lastAt];
    lastRound = round;
    onBeat?.();
  }, BEAT);
  const pulse: Pulse = {
    get lost() {
      return round - lastRound > MAX_MISSED || Date.now() - lastAt > MAX_SILENCE;
    },
    follow: (work) =>
      new Promise((resolve, reject) => {
        const own = startPulse(() => {
          if (!pulse.lost) return;
          own.end();
          resolve(undefined);
        });
        work.then(resolve, reject).finally(own.end);
      }),
    end() {
      ended = true;
      clearInterval(timer);
    },
  };
  return pulse;
}
