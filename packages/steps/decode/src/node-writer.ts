import type { SinkWriter } from './sink-writer';

/** What `pipe()` asks of a stream. Node's own, streamx's and the older kinds share no more than this. */
export interface NodeWritable {
  write(chunk: Uint8Array): boolean;
  on(event: string, listener: (...values: never[]) => void): unknown;
}

/** The rest of what such a stream may have. */
interface Stream extends NodeWritable {
  write(chunk: Uint8Array, done?: (error?: unknown) => void): boolean;
  end(): unknown;
  removeListener(event: string, listener: (...values: never[]) => void): unknown;
  destroy?(error: unknown): unknown;
  readonly errored?: unknown;
  readonly destroyed?: boolean;
  readonly writableEnded?: boolean;
  readonly writableFinished?: boolean;
  readonly _writableState?: { readonly ending?: boolean };
}

/** How often a stream that may have no `close` event is asked whether it has been destroyed. */
const POLL = 100;

/** The first error of each watched stream, since only Node's own streams remember theirs. */
const errors = new WeakMap<object, unknown>();

/** A file handle and a web stream's writer have `write` too, but do not say when they have finished. */
export function isNodeWritable(value: unknown): value is NodeWritable {
  const stream = value as Record<string, unknown> | null | undefined;
  return ['write', 'end', 'on', 'removeListener'].every((method) => typeof stream?.[method] === 'function');
}

/** Keeps a stream that fails by itself, as a file that cannot be opened does, from crashing the process. */
export function holdErrors(value: unknown): undefined {
  if (!isNodeWritable(value) || errors.has(value)) return;
  errors.set(value, undefined);
  value.on('error', (error: unknown) => errors.set(value, errors.get(value) ?? error));
}

/** Writes to a stream as `pipe()` does. `onFailure` hears of a failure, also between two writes. */
export function nodeWriter(sink: NodeWritable, onFailure: (error: unknown) => void): SinkWriter {
  const stream = sink as Stream;
  const whyClosed = (): unknown =>
    stream.errored ?? errors.get(stream) ?? new Error('the stream given as into was closed');
  // streamx would drop each chunk, and emit nothing.
  if (errors.get(stream) || stream.destroyed || stream.writableEnded || stream._writableState?.ending) {
    throw whyClosed();
  }
  // As with pipe(), the process's own output stays open.
  const shared = sink === globalThis.process?.stdout || sink === globalThis.process?.stderr;
  // The oldest kind of stream has no `finish` event.
  const old = stream._writableState === undefined && stream.writableFinished === undefined;
  // streamx takes no callback, and neither does a response that Express's compression has patched.
  const callsBack = stream.write.length >= 3;
  const state = { full: false, writing: false, ending: false, finished: false };
  let failure: { readonly error: unknown } | undefined;
  let wake: (() => void) | undefined;

  const note = (change: Partial<typeof state>): void => {
    Object.assign(state, change);
    wake?.();
  };
  const fail = (error: unknown): void => {
    failure ??= { error };
    onFailure(failure.error);
    wake?.();
  };
  const written = (error?: unknown): void => (error ? fail(stream.errored ?? error) : note({ writing: false }));
  const until = async (ready: () => boolean): Promise<void> => {
    while (!failure && !ready()) {
      let timer: ReturnType<typeof setTimeout> | undefined;
      await new Promise<void>((resolve) => {
        wake = resolve;
        // Minipass is destroyed in silence.
        if (old) timer = setTimeout(resolve, POLL);
      });
      clearTimeout(timer);
      if (old && stream.destroyed && !ready()) fail(whyClosed());
    }
    if (failure) throw failure.error;
  };
  const closed = (): void => {
    if (state.ending && (state.finished || old || stream.writableFinished)) note({ finished: true });
    else fail(whyClosed());
  };
  const listeners = Object.entries({
    drain: () => note({ full: false }),
    // Someone else may end it.
    finish: () => (state.ending ? note({ finished: true }) : closed()),
    error: fail,
    close: closed,
    ...(old && { end: closed }),
  });
  for (const [event, listener] of listeners) stream.on(event, listener);

  return {
    write(bytes) {
      // Only Node's own streams make a Buffer of it themselves.
      const chunk = globalThis.Buffer?.from(bytes.buffer, bytes.byteOffset, bytes.length) ?? bytes;
      // Set first, since a stream may drain or call back before `write` returns.
      Object.assign(state, { full: true, writing: callsBack });
      if ((callsBack ? stream.write(chunk, written) : stream.write(chunk)) !== false) state.full = false;
      return until(() => !state.full && !state.writing);
    },
    end() {
      if (shared) return;
      state.ending = true;
      stream.end();
      return until(() => state.finished);
    },
    abort(error) {
      fail(error);
      if (!shared) stream.destroy?.(error);
    },
    release() {
      for (const [event, listener] of listeners) stream.removeListener(event, listener);
    },
  };
}
