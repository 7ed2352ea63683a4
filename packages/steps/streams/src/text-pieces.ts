import { createTextReader, type MediaType, type TextReader } from '@stepwire/core';

/** Chunks are decoded in slices of this size, since a buffered body is one chunk and may be too long for a string. */
const SLICE = 64 * 1024;
/** How far into a document its encoding may be declared. */
const PRESCAN = 1024;
/** The byte-order marks, and how an XML declaration begins in UTF-16. */
const MARKS = [
  [0xef, 0xbb, 0xbf],
  [0xff, 0xfe],
  [0xfe, 0xff],
  [0x3c, 0, 0x3f, 0],
  [0, 0x3c, 0, 0x3f],
];
const ESCAPE = 0x1b;
const STREAM = { stream: true };

function join(first: Uint8Array, second: Uint8Array): Uint8Array {
  if (first.length === 0) return second;
  const both = new Uint8Array(first.length + second.length);
  both.set(first);
  both.set(second, first.length);
  return both;
}

function isKnown(charset: string | undefined): boolean {
  try {
    return charset !== undefined && new TextDecoder(charset).encoding !== '';
  } catch {
    return false;
  }
}

/**
 * Reads a body of the media type `type` as `text()` would, and holds back only what a later byte could still change.
 */
export class BodyDecoder implements TextReader {
  private reader: TextReader | undefined;
  /** All bytes so far, until the encoding is settled. */
  private start: Uint8Array = new Uint8Array();
  /** How many bytes of `start` have already been returned as text. */
  private given = 0;
  private readonly charset: string | undefined;

  constructor(private readonly type: MediaType | undefined) {
    this.charset = type?.parameters.get('charset');
  }

  decode(bytes: Uint8Array = new Uint8Array(), options: { stream?: boolean } = {}): string {
    if (this.reader) return this.reader.decode(bytes, options);
    const { given } = this;
    const start = join(this.start, bytes);
    const safe = options.stream ? this.safePrefixLength(start) : undefined;
    if (safe !== undefined) {
      // Copy the bytes, because the source may reuse its buffer.
      this.start = Uint8Array.from(start);
      this.given = safe;
      return String.fromCharCode(...start.subarray(given, safe));
    }
    this.reader = createTextReader(start, this.charset, this.type?.essence);
    return this.reader.decode(start, options).slice(given);
  }

  /**
   * How many bytes can be returned before the encoding is known, because they mean the same in any encoding that may
   * still be declared. `undefined` when it is time to choose the encoding.
   */
  private safePrefixLength(start: Uint8Array): number | undefined {
    const mark = MARKS.find((bytes) => bytes.every((byte, i) => i >= start.length || byte === start[i]));
    if (mark) return start.length < mark.length ? 0 : undefined;
    if (start.length >= PRESCAN || isKnown(this.charset)) return undefined;
    // ESC counts as non-ASCII, because ISO-2022-JP uses it to switch away from ASCII.
    const other = start.findIndex((byte) => byte > 0x7f || byte === ESCAPE);
    if (other < 0) return start.length;
    // HTML may declare its encoding after non-ASCII text, such as a title, so keep waiting. XML declares it before any
    // text.
    return this.type?.essence === 'text/html' ? other : undefined;
  }
}

/** Decodes a body as it comes. */
export async function* textPieces(body: AsyncIterable<Uint8Array>, reader: TextReader): AsyncGenerator<string, void> {
  for await (const chunk of body) {
    for (let at = 0; at < chunk.length; at += SLICE) yield reader.decode(chunk.subarray(at, at + SLICE), STREAM);
  }
  yield reader.decode();
}
