import type { SinkWriter } from './sink-writer';

/** What `pipe()` asks of a stream. Node's own, streamx's and the older kinds share no more than this. */
export interface NodeWritable {
  write(chunk: Uint8Array): boolean;
  on(event: string, listener: (...values: never[]) => void): unknown;
}

/** The other members that a `NodeWritable` may have. */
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

/** How many milliseconds pass between checks of `destroyed`, for a stream that may emit no `close` event. */
const POLL = 100;

/** The first error of each watched stream, since only Node's own streams remember theirs. */
const errors = new WeakMap<object, unknown>();

/**
 * Whether `value` is a Node-style stream. `write` alone is not enough: a file handle and a web stream's writer have it
 * too, but emit no event when they have finished.
 */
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

/** Writes to a stream as `pipe()` does. `onFailure` is called when the stream fails, even between two writes. */
export function nodeWriter(sink: NodeWritable, onFailure: (error: unknown) => void): SinkWriter {
  const stream = sink as Stream;
  const whyClosed = (): unknown =>
    stream.errored ?? errors.get(stream) ?? new Error('the stream given as into was closed');
  // Refuse a stream that is already closed: streamx would drop each chunk and emit no error.
  if (errors.get(stream) || stream.destroyed || stream.writableEnded || stream._writableState?.ending) {
    throw whyClosed();
  }
  // As with pipe(), the process's own output stays open.
  const isStdio = sink === globalThis.process?.stdout || sink === globalThis.process?.stderr;
  // The oldest kind of stream has no `finish` event.
  const isLegacy = stream._writableState === undefined && stream.writableFinished === undefined;
  // Wait for a callback only if `write` declares one. streamx takes none, nor does a response that Express's
  // compression has patched.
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
        // Poll, because Minipass emits no event when it is destroyed.
        if (isLegacy) timer = setTimeout(resolve, POLL);
      });
      clearTimeout(timer);
      if (isLegacy && stream.destroyed && !ready()) fail(whyClosed());
    }
    if (failure) throw failure.error;
  };
  const closed = (): void => {
    if (state.ending && (state.finished || isLegacy || stream.writableFinished)) note({ finished: true });
    else fail(whyClosed());
  };
  const listeners = Object.entries({
    drain: () => note({ full: false }),
    // A `finish` before our own `end()` means that other code ended the stream, which is a failure.
    finish: () => (state.ending ? note({ finished: true }) : closed()),
    error: fail,
    close: closed,
    ...(isLegacy && { end: closed }),
  });
  for (const [event, listener] of listeners) stream.on(event, listener);

  return {
    write(bytes) {
      // Pass a Buffer, because only Node's own streams convert a Uint8Array themselves.
      const chunk = globalThis.Buffer?.from(bytes.buffer, bytes.byteOffset, bytes.length) ?? bytes;
      // The flags are set before the write, since a stream may drain or call back before `write` returns.
      Object.assign(state, { full: true, writing: callsBack });
      if ((callsBack ? stream.write(chunk, written) : stream.write(chunk)) !== false) state.full = false;
      return until(() => !state.full && !state.writing);
    },
    end() {
      if (isStdio) return;
      state.ending = true;
      stream.end();
      return until(() => state.finished);
    },
    abort(error) {
      fail(error);
      if (!isStdio) stream.destroy?.(error);
    },
    release() {
      for (const [event, listener] of listeners) stream.removeListener(event, listener);
    },
  };
}
