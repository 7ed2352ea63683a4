import { createBody, isStepwireError, type RequestBody, StepwireError } from '@stepwire/core';
import { chooseBoundary, watchBoundary } from './boundary';
import { release } from './ownership';
import type { LazyParts, OutgoingPart } from './part';

/** Up to this size, parts that are all in memory are joined, so that they go out in one write. */
const MAX_JOINED = 64 * 1024;

/** A piece of the body: bytes of framing (a boundary and headers), or a part whose content goes at this position. */
type Piece = Uint8Array | OutgoingPart;

/**
 * Frames `parts` as one body (RFC 2046, section 5.1.1). Its `type` is `contentType` with the boundary, which is
 * chosen here once, so that every attempt sends the same bytes.
 */
export function writeMultipart(parts: readonly OutgoingPart[] | LazyParts, contentType: string): RequestBody {
  const { boundary, type, stated } = chooseBoundary(contentType);
  // Content is searched only for a boundary that the caller stated, since nobody can guess a random one.
  const watched = stated ? boundary : undefined;
  const encoder = new TextEncoder();
  let before = '';
  const frame = (part: OutgoingPart): Piece[] => {
    if (stated) watchBoundary(boundary, part.label)(encoder.encode(part.head));
    if (stated && part.body.bytes) watchBoundary(boundary, part.label)(part.body.bytes);
    const head = encoder.encode(`${before}--${boundary}\r\n${part.head}\r\n`);
    before = '\r\n';
    return [head, part];
  };
  const closing = (): Piece => encoder.encode(`${before}--${boundary}--\r\n`);

  if ('cancel' in parts) {
    const framed = async function* (): AsyncGenerator<Piece> {
      for await (const part of parts) yield* frame(part);
      yield closing();
    };
    return createBody(() => stream(framed(), watched), { type, replayable: false, cancel: () => parts.cancel() });
  }

  const pieces = [...parts.flatMap(frame), closing()];
  const size = pieces.reduce((sum, piece) => sum + (('body' in piece ? piece.body : piece).length ?? Number.NaN), 0);
  if (size <= MAX_JOINED && parts.every(({ body }) => body.bytes?.length === body.length)) {
    return createBody(join(pieces, size), { type });
  }
  return createBody(() => stream(pieces, watched), {
    type,
    length: Number.isNaN(size) ? undefined : size,
    replayable: parts.every(({ body }) => body.replayable),
    cancel(): void {
      for (const { body } of parts) release(body);
    },
  });
}

function join(pieces: readonly Piece[], size: number): Uint8Array {
  const whole = new Uint8Array(size);
  let at = 0;
  for (const piece of pieces) {
    const bytes = 'body' in piece ? (piece.body.bytes as Uint8Array) : piece;
    whole.set(bytes, at);
    at += bytes.length;
  }
  return whole;
}

function stream(
  pieces: Iterable<Piece> | AsyncIterable<Piece>,
  watched: string | undefined,
): AsyncIterable<Uint8Array> {
  let source: AsyncIterator<Uint8Array> | undefined;
  async function* content({ body, label }: OutgoingPart): AsyncGenerator<Uint8Array> {
    const watch = watched === undefined ? undefined : watchBoundary(watched, label);
    const opened = body.open()[Symbol.asyncIterator]();
    source = opened;
    try {
      for await (const chunk of { [Symbol.asyncIterator]: () => opened }) {
        watch?.(chunk);
        yield chunk;
      }
    } catch (error) {
      if (!isStepwireError(error, 'BODY_FAILED')) throw error;
      throw new StepwireError(
        'BODY_FAILED',
        error.message.replace('the request body', () => label).replace(/\d+ bytes shorter/, 'shorter'),
        { cause: error.cause },
      );
    }
  }
  async function* all(): AsyncGenerator<Uint8Array> {
    for await (const piece of pieces) yield* 'body' in piece ? content(piece) : [piece];
  }
  const chunks = all();
  return {
    [Symbol.asyncIterator]: () => ({
      next: () => chunks.next(),
      async return(): Promise<IteratorResult<Uint8Array>> {
        // A generator's `return` waits behind a pending `next`, so a stalled source is closed directly.
        await source?.return?.();
        return chunks.return(undefined);
      },
    }),
  };
}
