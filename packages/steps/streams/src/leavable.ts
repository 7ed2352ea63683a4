/**
 * Lets a generator be left at any moment. Its own `return` waits behind a pending `next`, and runs no
 * `finally` before the first, so `release` is called ahead of it. A read that this interrupts ends quietly.
 */
export function leavable<T>(source: AsyncGenerator<T, void>, release: () => unknown): AsyncIterableIterator<T> {
  const done: IteratorResult<T> = { done: true, value: undefined };
  let left = false;
  const iterator: AsyncIterableIterator<T> = {
    [Symbol.asyncIterator]: () => iterator,
    next: () =>
      source.next().catch((error: unknown) => {
        if (left) return done;
        throw error;
      }),
    async return() {
      left = true;
      await release();
      await source.return();
      return done;
    },
  };
  return iterator;
}
