import { type RequestBody, wrapBody } from '@stepwire/core';
import { Meter, type ProgressListener } from '@stepwire/lib-common';

/** A larger chunk is passed on in pieces, so that its progress shows. */
const SLICE = 64 * 1024;

/** The same body, reporting as the connection takes it. */
export function watchUpload(body: RequestBody, listener: ProgressListener, interval: number): RequestBody {
  const { length } = body;
  if (length === 0 && body.bytes) {
    new Meter(listener, 0, interval).stop(true);
    return body;
  }
  return wrapBody(body, (chunks) => counted(chunks, new Meter(listener, length, interval)), { length });
}

async function* counted(chunks: AsyncIterable<Uint8Array>, meter: Meter): AsyncGenerator<Uint8Array, void> {
  let complete = false;
  try {
    for await (const chunk of chunks) {
      for (let at = 0; at < chunk.length; at += SLICE) {
        const slice = chunk.subarray(at, at + SLICE);
        yield slice;
        meter.add(slice.length);
      }
    }
    complete = true;
  } finally {
    meter.stop(complete);
  }
}
