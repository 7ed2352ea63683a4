import { StepwireError, wrapError } from '../errors';
import type { Chunks } from '../types/content';
import { serial } from '../values';
import { ByteReader } from './byte-reader';
import { DONE } from './bytes';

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
  private readonly pullInTurn: () => Promise<IteratorResult<Uint8Array>> = serial(() => this.pull());
  private reader: ByteReader | undefined;
  private stage: 'open' | 'whole' | 'cut' = 'open';
  private size = 0;

  constructor(
    private readonly start: () => Chunks | Promise<Chunks>,
    private readonly length: number = Number.NaN,
    private readonly onClose?: () => void,
  ) {}

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<Uint8Array>> {
    return this.stage === 'open' ? this.pullInTurn() : this.pull();
  }

  /** This must not be named `read`: undici would take the object for a Node stream, and call it. */
  private async pull(): Promise<IteratorResult<Uint8Array>> {
    if (this.stage === 'whole') return DONE;
    try {
      if (this.stage === 'open') this.reader ??= new ByteReader(await this.start());
      const value = this.stage === 'open' ? await this.reader?.read() : undefined;
      // This throws, because after a normal end a step that wraps the body would finish it as if it were whole.
      if (this.stage === 'cut') throw new StepwireError('ABORTED', 'the request body was closed before its end');
      const { length } = this;
      this.size += value?.length ?? 0;
      if (this.size > length) throw wrongLength('longer', length);
      if (!value && this.size < length) throw wrongLength(`${length - this.size} bytes shorter`, length);
      return value ? { done: false, value } : this.close('whole');
    } catch (error) {
      this.close('cut');
      throw bodyFailure(error);
    }
  }

  async return(): Promise<IteratorResult<Uint8Array>> {
    return this.close('cut');
  }

  private close(stage: 'whole' | 'cut'): IteratorResult<Uint8Array> {
    if (this.stage === 'open') this.stage = stage;
    this.onClose?.();
    this.reader?.close();
    return DONE;
  }
}
