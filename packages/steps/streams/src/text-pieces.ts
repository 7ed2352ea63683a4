import { createTextReader, type TextReader } from '@stepwire/core';

/** A buffered body is one chunk, which may be more than a string can hold. */
const SLICE = 64 * 1024;
const MARKS = [
  [0xef, 0xbb, 0xbf],
  [0xff, 0xfe],
  [0xfe, 0xff],
];

function isPartOfMark(start: Uint8Array): boolean {
  return MARKS.some((mark) => start.length < mark.length && start.every((byte, i) => byte === mark[i]));
}

function join(first: Uint8Array, second: Uint8Array): Uint8Array {
  if (first.length === 0) return second;
  const both = new Uint8Array(first.length + second.length);
  both.set(first);
  both.set(second, first.length);
  return both;
}

/** Decodes a body as it comes: with `reader` if given, else by the byte-order mark, then `charset`, then as UTF-8. */
export async function* textPieces(
  body: AsyncIterable<Uint8Array>,
  how: { charset?: string | undefined; reader?: TextReader },
): AsyncGenerator<string, void> {
  let { reader } = how;
  let start: Uint8Array = new Uint8Array();
  for await (let chunk of body) {
    if (!reader) {
      // Only what could yet become a mark is held back, so that a short first line is not delayed.
      start = join(start, chunk);
      if (isPartOfMark(start)) continue;
      reader = createTextReader(start, how.charset);
      chunk = start;
    }
    for (let at = 0; at < chunk.length; at += SLICE) {
      yield reader.decode(chunk.subarray(at, at + SLICE), { stream: true });
    }
  }
  yield reader ? reader.decode() : createTextReader(start, how.charset).decode(start);
}
