import { StepwireError, wrapError } from '../errors';
import { asChunk, copyOf, DONE, utf8 } from './bytes';
import type { SourceReader } from './source';

/** Any failure of a request body's source, as the one error that callers see. */
export function bodyFailure(cause: unknown): StepwireError {
  return wrapError('BODY_FAILED', 'the request body could not be read', cause);
}

function wrongLength(how: string, length: number): StepwireError {
  return new StepwireError('BODY_FAILED', `the request body is ${how} than its stated length of ${length} bytes`);
}

/**
 * One reading of a request body. Whoever takes its chunks may keep them, and gets `length` bytes or an error.
 * It is written out because a generator cannot be closed while it waits for its source.
 */
export class BodyReader implements AsyncIterableIterator<Uint8Array> {
  private source: SourceReader | undefined;
  private closed = false;
  private whole = false;
  private size = 0;
  /** The first half of a character whose second is in the next string. */
  private half = '';

  constructor(
    private readonly start: () => Promise<SourceReader>,
    private readonly length: number | undefined,
  ) {}

  [Symbol.asyncIterator](): this {
    return this;
  }

  async next(): Promise<IteratorResult<Uint8Array>> {
    if (this.whole) return DONE;
    try {
      if (!this.closed) this.source ??= await this.start();
      const result = this.closed ? undefined : await this.source?.next();
      // A quiet end would let a step that wraps it finish the body as if it were whole.
      if (!result || this.closed) throw new StepwireError('ABORTED', 'the request body was closed before its end');
      const value = result.done ? this.flush() : this.take(result.value);
      const { length = Number.NaN } = this;
      this.size += value?.length ?? 0;
      if (this.size > length) throw wrongLength('longer', length);
      if (!value && this.size < length) throw wrongLength(`${length - this.size} bytes shorter`, length);
      this.whole = !value;
      return value ? { done: false, value } : this.close();
    } catch (error) {
      this.close();
      throw bodyFailure(error);
    }
  }

  async return(): Promise<IteratorResult<Uint8Array>> {
    return this.close();
  }

  private take(given: unknown): Uint8Array {
    if (typeof given !== 'string') {
      const chunk = asChunk(given);
      // A source may fill the same buffer again while a socket or a compressor still holds it.
      return this.source?.keepsChunks && !this.half ? chunk : copyOf(this.flush(), chunk);
    }
    const text = this.half + given;
    const end = /[\ud800-\udbff]/.test(text.slice(-1)) ? -1 : text.length;
    this.half = text.slice(end);
    return utf8(text.slice(0, end));
  }

  private flush(): Uint8Array | undefined {
    const { half } = this;
    this.half = '';
    return half ? utf8(half) : undefined;
  }

  private close(): IteratorResult<Uint8Array> {
    this.closed = true;
    this.source?.close();
    return DONE;
  }
}
