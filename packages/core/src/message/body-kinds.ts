import { invalidOption } from '../errors';
import type { Chunks } from '../types/content';
import { isThenable, kindOf } from '../values';
import { asBytes, asChunk, EMPTY } from './bytes';
import { Body, type Pulled } from './response-body';
import { chunksOfBlob, closeSource, holdErrors, isBlob, isChunks, readSource, type SourceReader } from './source';

/** A body over a stream or iterable that a step or adapter supplied. */
class SourceBody extends Body {
  readonly #source: Chunks;
  private reader: SourceReader | undefined;

  constructor(source: Chunks) {
    super();
    this.#source = source;
    holdErrors(source);
  }

  override get transparent(): boolean {
    return false;
  }

  protected override async pull(): Promise<Uint8Array | undefined> {
    this.reader ??= readSource(this.#source);
    for (;;) {
      const result = await this.reader.next();
      if (result.done) return undefined;
      const chunk = asChunk(result.value);
      if (chunk.length > 0) return chunk;
    }
  }

  protected override release(): void {
    if (this.reader) this.reader.close();
    else closeSource(this.#source);
  }
}

/** Passes each chunk of `source` through `map`, without a promise unless one of them has to wait. */
export class MappedBody extends Body {
  private readSource: (() => Pulled) | undefined = undefined;

  constructor(
    private readonly source: Body,
    private readonly map: (chunk: Uint8Array) => unknown,
  ) {
    super();
  }

  protected override pull(): Pulled {
    for (;;) {
      const mapped = this.nextMapped();
      if (mapped instanceof Promise) return this.pullLater(mapped);
      if (mapped?.length !== 0) return mapped;
    }
  }

  private async pullLater(first: Pulled): Promise<Uint8Array | undefined> {
    let chunk = await first;
    while (chunk?.length === 0) chunk = await this.nextMapped();
    return chunk;
  }

  private nextMapped(): Pulled {
    this.readSource ??= this.source.open();
    const pulled = this.readSource();
    return pulled instanceof Promise ? pulled.then((chunk) => this.apply(chunk)) : this.apply(pulled);
  }

  private apply(chunk: Uint8Array | undefined): Pulled {
    if (chunk === undefined) return undefined;
    const result = this.map(chunk);
    if (result === undefined) return chunk;
    if (!isThenable(result)) return asChunk(result);
    return Promise.resolve(result).then((value) => (value === undefined ? chunk : asChunk(value)));
  }
}

export function toBody(content: unknown): Body {
  if (content instanceof Body) return content;
  if (content === undefined || content === null) return new Body(EMPTY);
  const bytes = asBytes(content);
  if (bytes) return new Body(bytes);
  if (isBlob(content)) return new SourceBody(chunksOfBlob(content));
  if (isChunks(content)) return new SourceBody(content);
  throw invalidOption(`a response body must be a string, bytes, a Blob or a stream, not ${kindOf(content)}`);
}
