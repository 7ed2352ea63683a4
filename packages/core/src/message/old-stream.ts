import { asChunk, copyOf } from './bytes';

/** A stream of Node's first kind, as the form-data package makes: it has events, and cannot be iterated. */
export interface OldStream {
  on(event: string, listener: (value: unknown) => void): unknown;
  pipe(destination: never): unknown;
  prependListener?(event: string, listener: () => void): unknown;
  pause?(): unknown;
  resume?(): unknown;
  destroy?(): unknown;
  readonly readable?: unknown;
  readonly destroyed?: unknown;
  /** What a form of form-data has yet to send. */
  readonly _streams?: readonly ({ source?: { destroy?(): unknown } } | null)[];
}

export function isOldStream(value: object): value is OldStream {
  const { on, pipe, readable } = value as Partial<OldStream>;
  return (
    typeof on === 'function' && typeof pipe === 'function' && readable !== undefined && !(Symbol.asyncIterator in value)
  );
}

/**
 * The events that an old stream has emitted since stepwire was given it. Such a stream has no buffer, and does not
 * remember an error.
 */
interface Heard {
  readonly chunks: unknown[];
  /** Whether the stream had already ended when stepwire was given it, so that no event will come. */
  readonly late: boolean;
  /** The streams in a form. Destroying the form leaves them open. */
  readonly inner: readonly { destroy?(): unknown }[];
  outcome?: { error: unknown } | 'end' | 'cut';
  wake?: () => void;
}

const heard = new WeakMap<OldStream, Heard>();

export function listenTo(stream: OldStream): Heard {
  const known = heard.get(stream);
  if (known) return known;
  const inner = Array.isArray(stream._streams) ? stream._streams.flatMap((item) => item?.source ?? []) : [];
  const state: Heard = { chunks: [], late: stream.readable === false || stream.destroyed === true, inner };
  const settle = (outcome: NonNullable<Heard['outcome']>): void => {
    // A stream may close first and report the error afterwards. The error is the better outcome to keep.
    if (!state.outcome || (state.outcome === 'cut' && typeof outcome === 'object')) state.outcome = outcome;
    state.wake?.();
  };
  stream.on('error', (error) => settle({ error }));
  // readable-stream 2 emits `end` even when it is destroyed. This listener goes first, so that a stream which another
  // listener destroys at its real end still counts as whole.
  (stream.prependListener ?? stream.on).call(stream, 'end', () => settle(stream.destroyed === true ? 'cut' : 'end'));
  stream.on('close', () => settle('cut'));
  stream.on('data', (chunk) => {
    // The chunk is copied, because the stream may fill the same buffer again before it pauses.
    state.chunks.push(ArrayBuffer.isView(chunk) ? copyOf(asChunk(chunk)) : chunk);
    stream.pause?.();
    state.wake?.();
  });
  heard.set(stream, state);
  return state;
}

export async function nextOf(stream: OldStream): Promise<IteratorResult<unknown>> {
  const state = listenTo(stream);
  if (state.chunks.length === 0 && !state.outcome) {
    await new Promise<void>((resolve) => {
      state.wake = resolve;
      stream.resume?.();
    });
  }
  if (typeof state.outcome === 'object') throw state.outcome.error;
  if (state.outcome === 'cut') throw new Error('the stream was closed before its end');
  return state.chunks.length > 0 ? { value: state.chunks.shift() } : { done: true, value: undefined };
}

export function closeOld(stream: OldStream): void {
  for (const each of [stream, ...listenTo(stream).inner]) each.destroy?.();
}
