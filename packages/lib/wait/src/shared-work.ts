import { startPolling, startPulse, workDiesWithRequest } from './pulse';

/** Work of one call that others may wait for. */
export interface SharedWork<T> {
  /** Whether it died unfinished, with the Workers request that began it. */
  readonly lost: boolean;
  /** Whether it probably did, as `Pulse.silent` tells. This one shows without anybody following it. */
  readonly silent: boolean;
  /** Settles as the work does, or gives `undefined` once it is lost. After `signal` aborts, it may never settle. */
  follow(signal?: AbortSignal): Promise<T | undefined>;
}

/** Offers `work` to other calls. On Workers they never get its promise, and `onBeat` runs in its request while it lasts. */
export function shareWork<T>(work: Promise<T>, onBeat?: () => void): SharedWork<T> {
  if (!workDiesWithRequest()) return { lost: false, silent: false, follow: () => work };
  const pulse = startPulse(onBeat);
  let outcome: PromiseSettledResult<T> | undefined;
  void Promise.allSettled([work]).then((outcomes) => {
    [outcome] = outcomes;
    pulse.end();
  });
  return {
    get lost() {
      return !outcome && pulse.lost;
    },
    get silent() {
      return !outcome && pulse.silent;
    },
    follow: (signal) =>
      new Promise((resolve, reject) => {
        const look = (): void => {
          if (!outcome && !pulse.lost && !signal?.aborted) return;
          polling.end();
          if (outcome?.status === 'rejected') reject(outcome.reason);
          else if (outcome || pulse.lost) resolve(outcome?.value);
        };
        const polling = startPolling(look);
        look();
      }),
  };
}
