import { createBody, type RequestBody } from '@stepwire/core';
import { Meter, type ProgressListener } from '@stepwire/lib-meter';

/** A larger chunk is passed on in pieces, so that its progress shows. */
const SLICE = 64 * 1024;

/** The same body, reporting as the connection takes it. */
export function watchUpload(body: RequestBody, listener: ProgressListener, interval: number): RequestBody {
  const { length, type, replayable } = body;
  // Core refuses a spent body before it connects, and must see that it is spent.
  if (body.used && !replayable) return body;
  if (length === 0 && body.bytes) {
    new Meter(listener, 0, interval).stop(true);
    return body;
  }
  const open = (): AsyncIterable<Uint8Array> => counted(body, new Meter(listener, length, interval));
  return createBody(open, { length, type, replayable });
}

function counted(body: RequestBody, meter: Meter): AsyncIterableIterator<Uint8Array> {
  const source = body.open()[Symbol.asyncIterator]();
  async function* read(): AsyncGenerator<Uint8Array, void> {
    let size = 0;
    for (let result = await source.next(); !result.done; result = await source.next()) {
      for (let at = 0; at < result.value.length; at += SLICE) {
        const slice = result.value.subarray(at, at + SLICE);
        yield slice;
        size += slice.length;
        meter.add(slice.length);
      }
    }
    meter.stop(size === (body.length ?? size));
  }
  const chunks = read();
  const iterator: AsyncIterableIterator<Uint8Array> = {
    [Symbol.asyncIterator]: () => iterator,
    next: () => chunks.next(),
    // A generator's own `return` would wait behind a source that has stalled.
    async return() {
      try {
        meter.stop(false);
      } finally {
        await source.return?.();
      }
      return { done: true, value: undefined };
    },
  };
  return iterator;
}
