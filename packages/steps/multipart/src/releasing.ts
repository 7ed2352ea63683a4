/**
 * Makes `return` and `throw` on `generator` call `release`. A `finally` in the generator is not enough: it does not run
 * if the generator never started, and `return` waits behind a pending `next`. A read that is interrupted this way ends
 * without an error.
 */
export function releasing<T>(
  generator: AsyncGenerator<T, void, undefined>,
  release: () => unknown,
): AsyncGenerator<T, void, undefined> {
  type Result = Promise<IteratorResult<T, void>>;
  const { next, return: end, throw: raise } = generator;
  let pending = 0;
  let left = false;
  async function leave(how: () => Result): Result {
    left = true;
    // Release first only to unblock a pending read. A generator that is paused at a `yield` does its own clean-up
    // first.
    if (pending > 0) await release();
    return how().finally(release);
  }
  return Object.assign(generator, {
    async next(): Result {
      pending++;
      try {
        return await next.call(generator);
      } catch (error) {
        if (left) return { done: true, value: undefined };
        throw error;
      } finally {
        pending--;
      }
    },
    return: (): Result => leave(() => end.call(generator, undefined)),
    throw: (error: unknown): Result => leave(() => raise.call(generator, error)),
  });
}
