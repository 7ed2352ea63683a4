import { invalidOption } from '../errors';
import type { Chunks } from '../types/content';
import { kindOf } from '../values';
import { asBytes, asChunk, EMPTY } from './bytes';
import { Body } from './response-body';
import { chunksOfBlob, closeSource, holdErrors, isBlob, isChunks, readSource, type SourceReader } from './source';

/** A body over a stream or iterable that a step or adapter supplied. */
export class SourceBody extends Body {
  readonly #source: Chunks;
  private reader: SourceReader | undefined;

  constructor(
    source: Chunks,
    private readonly readsOnlyParent = false,
  ) {
    super();
    this.#source = source;
    holdErrors(source);
  }

  override get transparent(): boolean {
    return this.readsOnlyParent && super.transparent;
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

export function toBody(content: unknown): Body {
  if (content instanceof Body) return content;
  if (content === undefined || content === null) return new Body(EMPTY);
  const bytes = asBytes(content);
  if (bytes) return new Body(bytes);
  if (isBlob(content)) return new SourceBody(chunksOfBlob(content));
  if (isChunks(content)) return new SourceBody(content);
  throw invalidOption(`a response body must be a string, bytes, a Blob or a stream, not ${kindOf(content)}`);
}
