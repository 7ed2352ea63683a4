import { type BodyInput, createBody, StepwireError } from '@stepwire/core';
import { isReleased, release } from './ownership';
import type { LazyParts, OutgoingPart } from './part';

/** Sources that some request has begun to read. A second request would get none of their parts, or only some. */
const taken = new WeakSet<object>();

/** Whether `value` is an async iterable of parts. A Node stream of bytes and a response's body are not. */
export function isPartSource(value: unknown): value is AsyncIterable<unknown> {
  if (typeof value !== 'object' || value === null || !(Symbol.asyncIterator in value)) return false;
  return (
    (value as { readableObjectMode?: unknown }).readableObjectMode !== false && !('peek' in value && 'used' in value)
  );
}

/** Asks `source` for an item only when the parts of the last one have been sent. */
export function lazyParts(
  source: AsyncIterable<unknown>,
  convert: (item: unknown, index: number) => readonly OutgoingPart[],
): LazyParts {
  // This body is never read. It is made because core then catches the source's errors, and can close any kind of
  // source.
  const owner = createBody(source as BodyInput);
  let iterator: AsyncIterator<unknown> | undefined;
  let current: readonly OutgoingPart[] = [];
  let cancelled = false;

  const releaseCurrent = (): void => {
    for (const { body } of current) release(body);
  };
  const cancel = (): void => {
    releaseCurrent();
    if (cancelled) return;
    cancelled = true;
    release(owner);
    (async () => iterator?.return?.())().catch(() => {});
  };

  async function* read(): AsyncGenerator<OutgoingPart> {
    if (taken.has(source) || isReleased(source)) {
      const message = 'the parts come from an async iterable that has already been used; make a new one for each call';
      throw new StepwireError('BODY_NOT_REPLAYABLE', message);
    }
    taken.add(source);
    try {
      iterator = source[Symbol.asyncIterator]();
      for (let index = 0; ; index++) {
        const { done, value } = await iterator.next();
        current = done ? [] : convert(value, index);
        // Throw after a cancel: a normal return would write the closing boundary, and the cut body would look complete.
        if (cancelled) throw new StepwireError('ABORTED', 'the request body was closed before its end');
        if (done) return;
        yield* current;
        releaseCurrent();
      }
    } finally {
      cancel();
    }
  }
  return { [Symbol.asyncIterator]: read, cancel };
}
