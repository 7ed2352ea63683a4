import type { Chunks } from '../types/content';
import { asChunk, copyOf, utf8 } from './bytes';
import { closeSource, readSource, type SourceReader } from './source';

/** Reads any kind of `Chunks` as bytes. It opens the source only when it is first asked. */
export class ByteReader {
  private reader: SourceReader | undefined;
  private ended = false;
  /** The first half of a character whose second is in the next string. */
  private half = '';

  /** `copies` is for a source that may fill its buffer again while a socket or a compressor still holds it. */
  constructor(
    private readonly source: Chunks,
    private readonly copies = false,
  ) {}

  /** Gives the next chunk, which is never empty, or `undefined` at the end. */
  async read(): Promise<Uint8Array | undefined> {
    while (!this.ended) {
      this.reader ??= readSource(this.source);
      const { done, value } = await this.reader.next();
      if (done) this.ended = true;
      const chunk = this.take(done ? '' : value);
      if (chunk.length > 0) return chunk;
    }
    return undefined;
  }

  /** Releases the source, even while a `read` is pending. */
  close(): void {
    this.ended = true;
    if (this.reader) this.reader.close();
    else closeSource(this.source);
  }

  private take(given: unknown): Uint8Array {
    const { half } = this;
    if (typeof given === 'string') {
      const text = half + given;
      this.half = !this.ended && /[\ud800-\udbff]/.test(text.slice(-1)) ? text.slice(-1) : '';
      return utf8(this.half ? text.slice(0, -1) : text);
    }
    this.half = '';
    if (half) return copyOf(asChunk(given), utf8(half));
    return this.copies && !this.reader?.keepsChunks ? copyOf(asChunk(given)) : asChunk(given);
  }
}
