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

/** What each has said since it was given to us. It has no buffer of its own, and does not remember an error. */
interface Heard {
  readonly chunks: unknown[];
  /** Whether it was over before we got it, so that no event will come. */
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
    // An error may follow the cut that it caused.
    if (!state.outcome || (state.outcome === 'cut' && typeof outcome === 'object')) state.outcome = outcome;
    state.wake?.();
  };
  stream.on('error', (error) => settle({ error }));
  // readable-stream 2 emits `end` when it is destroyed. This goes ahead of any listener that destroys it at its end.
  (stream.prependListener ?? stream.on).call(stream, 'end', () => settle(stream.destroyed === true ? 'cut' : 'end'));
  stream.on('close', () => settle('cut'));
  stream.on('data', (chunk) => {
    // It may fill the same buffer again before it pauses.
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
