/**
 * Wraps a generator so that `return` works at any moment. A generator's own `return` waits behind a pending `next`, and
 * runs no `finally` if the generator never started, so `release` is called first. A read that is interrupted this way
 * ends without an error.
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
