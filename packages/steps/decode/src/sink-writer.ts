/** The common interface that every kind of sink is wrapped in. */
export interface SinkWriter {
  /** Writes one chunk. The result is awaited before the next chunk is read. */
  write(chunk: Uint8Array): unknown;
  end?(): unknown;
  abort?(error: unknown): void;
  /** Stops watching the sink, however the body ended. */
  release?(): void;
}

/** Locks a web stream, to write to it. `onFailure` is called if the stream fails between two writes. */
export function webWriter(stream: WritableStream<Uint8Array>, onFailure: (error: unknown) => void): SinkWriter {
  const writer = stream.getWriter();
  writer.closed.catch((error: unknown) => onFailure(error ?? new Error('the stream given as into was aborted')));
  return {
    write: (chunk) => writer.write(chunk),
    end: () => writer.close(),
    abort: (error) => void writer.abort(error).catch(() => {}),
  };
}
