import { setTimeout as sleep } from 'node:timers/promises';
import { onTestFinished } from 'vitest';

const TICK = 10;

/**
 * Calls `check` until it stops throwing. The limit is counted in tries, so it stretches when the machine stalls. On an
 * idle one the default is 2 s: a longer wait would let keep-alive close a leaked socket, and hide the leak.
 */
export async function eventually(check, ms = 2000) {
  for (let waited = 0; ; waited += TICK) {
    try {
      return await check();
    } catch (error) {
      if (waited >= ms) throw error;
    }
    await sleep(TICK);
  }
}

/**
 * Stops `performance.now()` until the test ends. Timers still run, but a timeout, a rate's window and a cooldown all
 * consult that clock, so none ends before the test lets it.
 *
 * @example
 * const clock = holdClock();
 * const { url } = await serve(clock.release); // The 50 ms begin once the server has the request.
 * await failure(client.get(url, { timeout: 50 }));
 */
export function holdClock() {
  const real = performance.now.bind(performance);
  // A whole number, so that adding a delay to it is exact.
  let held = Math.ceil(real());
  let releasedAt: number | undefined;
  performance.now = () => (releasedAt === undefined ? held : held + (real() - releasedAt));
  onTestFinished(() => void Reflect.deleteProperty(performance, 'now'));
  return {
    /** Lets it run on from where it stands. */
    release() {
      releasedAt ??= real();
    },
    /** Moves it on at once. */
    advance(ms) {
      held += ms;
    },
    /** Moves it on, and waits as long, so that each timer that is then due has fired. */
    async pass(ms) {
      held += ms;
      await sleep(ms);
    },
  };
}
