import type { Chunks } from '../types/content';
import { asChunk, copyOf, utf8 } from './bytes';
import { closeSource, readSource, type SourceReader } from './source';

/** Reads any kind of `Chunks` as bytes that may be kept. It opens the source only when it is first asked. */
export class ByteReader {
  readonly #source: Chunks;
  private stage: 'new' | 'open' | 'ended' = 'new';
  private reader: SourceReader | undefined;
  /** The first half of a character whose second is in the next string. */
  private half = '';

  constructor(source: Chunks) {
    this.#source = source;
  }

  /** Gives the next chunk, which may be empty, or `undefined` at the end. */
  async read(): Promise<Uint8Array | undefined> {
    if (this.stage === 'ended') return undefined;
    this.stage = 'open';
    this.reader ??= readSource(this.#source);
    const { done, value } = await this.reader.next();
    if (!done && typeof value === 'string') return this.encode(this.half + value);
    const rest = this.half ? utf8(this.half) : undefined;
    this.half = '';
    if (done) {
      this.stage = 'ended';
      return rest;
    }
    // A source may fill the same buffer again while a socket, a compressor or a list still holds it.
    return this.reader?.keepsChunks && !rest ? asChunk(value) : copyOf(asChunk(value), rest);
  }

  /** Releases the source, even while a `read` is pending. */
  close(): void {
    const { stage } = this;
    this.stage = 'ended';
    if (stage === 'new') closeSource(this.#source);
    this.reader?.close();
    this.reader = undefined;
  }

  private encode(text: string): Uint8Array {
    const end = /[\ud800-\udbff]/.test(text.slice(-1)) ? -1 : text.length;
    this.half = text.slice(end);
    return utf8(text.slice(0, end));
  }
}
