import type { HttpResponse } from '@stepwire/core';

/** A Node `Writable`, as far as it is used here. */
interface NodeWritable {
  write(chunk: Uint8Array): boolean;
  on(event: string, listener: (...values: never[]) => void): unknown;
}

/** A function that gets each chunk and may return `false` to stop, a Node `Writable`, or a `WritableStream`. */
export type Sink = ((chunk: Uint8Array, response: HttpResponse) => unknown) | NodeWritable | WritableStream<Uint8Array>;

/** The one form that all sinks are used in. */
interface Outlet {
  write(chunk: Uint8Array): unknown;
  end?(): unknown;
  abort?(error: unknown): void;
}

export function checkSink(value: unknown): true | string {
  const sink = value as Record<string, unknown> | null;
  const has = (method: string): boolean => typeof sink?.[method] === 'function';
  // A file handle and a stream's writer have `write` too, but never call back.
  const valid = typeof value === 'function' || has('getWriter') || ['write', 'end', 'once'].every(has);
  return valid || 'a function or a writable stream';
}

function webOutlet(stream: WritableStream<Uint8Array>): Outlet {
  const writer = stream.getWriter();
  return {
    write: (chunk) => writer.write(chunk),
    end: () => writer.close(),
    abort: (error) => void writer.abort(error).catch(() => {}),
  };
}

function nodeOutlet(sink: NodeWritable): Outlet {
  const stream = sink as unknown as import('node:stream').Writable;
  // As with pipe(), the process's own output stays open.
  const shared = stream === globalThis.process?.stdout || stream === globalThis.process?.stderr;
  const until = (act: (done: (error?: Error | null) => void) => void): Promise<void> =>
    new Promise((resolve, reject) => {
      const closed = (): void => done(new Error('the stream given as into was closed'));
      const done = (error?: Error | null): void => {
        stream.off('close', closed);
        if (error) reject(stream.errored ?? error);
        else resolve();
      };
      stream.once('close', closed);
      act(done);
    });
  const write = (chunk: Uint8Array): Promise<void> => until((done) => stream.write(chunk, done));
  if (shared) return { write };
  return { write, end: () => until((done) => stream.end(done)), abort: (error) => stream.destroy(error as Error) };
}

/** Keeps a Node stream that fails by itself, as a file that cannot be opened does, from crashing the process. */
export function holdErrors(sink: Sink): void {
  const stream = sink as unknown as Partial<import('node:stream').Writable>;
  if (stream.listeners?.('error').includes(ignore) === false) stream.on?.('error', ignore);
}

function ignore(): void {}

/** Writes the body to `sink` with back-pressure, and ends it. A sink that has got nothing is left as it was. */
export async function pour(response: HttpResponse, sink: Sink): Promise<void> {
  const open = (): Outlet => {
    if (typeof sink === 'function') return { write: (chunk) => sink(chunk, response) };
    return 'getWriter' in sink ? webOutlet(sink) : nodeOutlet(sink);
  };
  let outlet: Outlet | undefined;
  const { signal } = response.request;
  const abort = (): void => outlet?.abort?.(signal.reason);
  signal.addEventListener('abort', abort);
  try {
    for await (const chunk of response.body) {
      response.request.commit();
      outlet ??= open();
      if ((await outlet.write(chunk)) === false) return;
    }
    response.request.commit();
    await (outlet ?? open()).end?.();
  } catch (error) {
    outlet?.abort?.(error);
    throw error;
  } finally {
    signal.removeEventListener('abort', abort);
  }
}
