/** A stream of Node's first kind, as the form-data package makes: it has events, and cannot be iterated. */
export interface OldStream {
  on(event: string, listener: (value: unknown) => void): unknown;
  pipe(destination: never): unknown;
  pause?(): unknown;
  resume?(): unknown;
  destroy?(): unknown;
}

export function isOldStream(value: object): value is OldStream {
  const { on, pipe, readable } = value as Partial<OldStream> & { readable?: unknown };
  return (
    typeof on === 'function' && typeof pipe === 'function' && readable !== undefined && !(Symbol.asyncIterator in value)
  );
}

/** What each has said since it was given to us. It has no buffer of its own, and does not remember an error. */
interface Heard {
  readonly chunks: unknown[];
  outcome?: { error: unknown } | 'end';
  wake?: () => void;
}

const heard = new WeakMap<OldStream, Heard>();

export function listenTo(stream: OldStream): Heard {
  const known = heard.get(stream);
  if (known) return known;
  const state: Heard = { chunks: [] };
  const settle = (outcome: NonNullable<Heard['outcome']>): void => {
    state.outcome ??= outcome;
    state.wake?.();
  };
  stream.on('error', (error) => settle({ error }));
  stream.on('end', () => settle('end'));
  stream.on('data', (chunk) => {
    state.chunks.push(chunk);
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
  return state.chunks.length > 0 ? { value: state.chunks.shift() } : { done: true, value: undefined };
}
