import type { HttpResponse } from '@stepwire/core';
import { isNodeWritable, type NodeWritable, nodeWriter } from './node-writer';
import { type SinkWriter, webWriter } from './sink-writer';
import { stop, warnOfFalse } from './stop';

/** A function that gets each chunk and may return `stop`, any stream that `pipe()` takes, or a `WritableStream`. */
export type Sink = ((chunk: Uint8Array, response: HttpResponse) => unknown) | NodeWritable | WritableStream<Uint8Array>;

export function checkSink(value: unknown): true | string {
  if (typeof value === 'function') {
    // Calling a generator runs none of it, so the body would be lost.
    return !Object.prototype.toString.call(value).includes('Generator') || 'a function that is not a generator';
  }
  const web = value as Partial<WritableStream> | null;
  if (typeof web?.getWriter === 'function') return !web.locked || 'a stream that is not locked';
  // A form-data form has the methods of a writable stream, but discards what is written to it.
  return (isNodeWritable(value) && !('getBoundary' in value)) || 'a function or a writable stream';
}

function writerFor(sink: Sink, response: HttpResponse): SinkWriter {
  if (typeof sink === 'function') return { write: (chunk) => sink(chunk, response) };
  // Cancel the body as soon as the sink fails, so that the error does not wait for a quiet server's next chunk.
  const onFailure = (error: unknown): void => void response.body.cancel(error);
  return 'getWriter' in sink ? webWriter(sink, onFailure) : nodeWriter(sink, onFailure);
}

/**
 * Writes the body to `sink` with back-pressure, and ends it. If the body fails before its first chunk, the sink is left
 * untouched.
 */
export async function pour(response: HttpResponse, sink: Sink): Promise<void> {
  let writer: SinkWriter | undefined;
  let taken = 0;
  const { signal } = response.request;
  const abort = (): void => writer?.abort?.(signal.reason);
  signal.addEventListener('abort', abort);
  try {
    for await (const chunk of response.body) {
      response.request.commit();
      writer ??= writerFor(sink, response);
      taken += chunk.length;
      const verdict = await writer.write(chunk);
      if (verdict === false) warnOfFalse(response, taken);
      if (verdict === stop || verdict === false) return;
    }
    response.request.commit();
    writer ??= writerFor(sink, response);
    await writer.end?.();
  } catch (error) {
    writer?.abort?.(error);
    throw error;
  } finally {
    writer?.release?.();
    signal.removeEventListener('abort', abort);
  }
}
