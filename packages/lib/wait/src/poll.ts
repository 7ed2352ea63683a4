import { BEAT, type Pulse, startPulse } from './pulse';

/** The pause after `since`: a tenth of the wait so far, so that a short wait stays short and a long one is cheap. */
export function pauseAfter(since: number): number {
  return (Date.now() - since) / 10;
}

/**
 * How a call waits for another on Workers, where no request may settle the promise or clear the timer of another: it
 * runs `look` on a timer of its own, until it ends the pulse. `pause` gives the time to the next look.
 */
export function startPolling(look: () => void, pause?: () => number): Pulse {
  const pulse = startPulse();
  const since = Date.now();
  let timer: ReturnType<typeof setTimeout> | undefined;
  const schedule = (): void => {
    timer = setTimeout(tick, Math.min(Math.max(1, pause?.() ?? pauseAfter(since)), BEAT));
  };
  const tick = (): void => {
    look();
    if (timer !== undefined) schedule();
  };
  schedule();
  return {
    get lost() {
      return pulse.lost;
    },
    end() {
      pulse.end();
      clearTimeout(timer);
      timer = undefined;
    },
  };
}
