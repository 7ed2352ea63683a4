import type { HttpResponse } from '@stepwire/core';

/**
 * An `into` function returns this to end the body early, without an error.
 *
 * @example
 * client.get(url, { into: (chunk) => (chunk.includes(0) ? stop : undefined) })
 */
export const stop: unique symbol = Symbol.for('stepwire.stop');

/** The key of a flag on `globalThis`, so that the warning is given once even with several copies of stepwire. */
const WARNED = Symbol.for('stepwire.into.warned');

/**
 * Warns that an `into` function ended the body early by returning `false`. That may be an accident, since a full
 * stream's `write()` returns `false` too. `taken` is how many bytes went to the sink.
 */
export function warnOfFalse(response: HttpResponse, taken: number): void {
  const shared = globalThis as Record<symbol, boolean | undefined>;
  if (shared[WARNED] || taken === sizeOf(response)) return;
  shared[WARNED] = true;
  const message =
    `an into function returned false, which ended the body after ${taken} bytes. To end it on purpose, ` +
    "return stop, which 'stepwire' exports. To fill a stream, give the stream itself as into.";
  if (globalThis.process?.emitWarning) globalThis.process.emitWarning(message, 'StepwireWarning');
  else console.warn(`stepwire: ${message}`);
}

function sizeOf({ body, decompressed, headers }: HttpResponse): number | undefined {
  return body.peek()?.length ?? (decompressed ? undefined : Number(headers.get('content-length')));
}
