/**
 * Makes leaving `generator` call `release`. By itself it runs no `finally` before its first read, and its `return`
 * waits behind a pending `next`. A read that this interrupts ends quietly.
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
    // At a `yield`, the generator's own clean-up comes first.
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
