/** The one form that all sinks are used in. */
export interface SinkWriter {
  /** What it gives is awaited before the next chunk is read. */
  write(chunk: Uint8Array): unknown;
  end?(): unknown;
  abort?(error: unknown): void;
  /** Stops watching the sink, however the body ended. */
  release?(): void;
}

/** Locks a web stream, to write to it. `onFailure` hears of a failure between two writes. */
export function webWriter(stream: WritableStream<Uint8Array>, onFailure: (error: unknown) => void): SinkWriter {
  const writer = stream.getWriter();
  writer.closed.catch((error: unknown) => onFailure(error ?? new Error('the stream given as into was aborted')));
  return {
    write: (chunk) => writer.write(chunk),
    end: () => writer.close(),
    abort: (error) => void writer.abort(error).catch(() => {}),
  };
}
