/** How long a user's function may take to give credentials. */
export const MAX_WAIT_MS = 60_000;

/** Settles as `work` does, or rejects with what `late` gives after `MAX_WAIT_MS`. The work itself goes on. */
export function inTime<T>(work: Promise<T>, late: () => Error): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(late()), MAX_WAIT_MS);
    work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
