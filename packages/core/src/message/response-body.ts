import { invalidOption, isStepwireError, StepwireError } from '../errors';
import { keepFromProxies } from '../hidden';
import type { ResponseBody } from '../types/content';
import { append, kindOf, NONE, serial } from '../values';
import { ByteReader } from './byte-reader';
import { asBytes, ByteList, DONE, EMPTY } from './bytes';
import { chunksOfBlob, holdErrors, isBlob, isChunks } from './source';

/** Gives the next chunk, or `undefined` at the end. */
export type Read = () => Promise<Uint8Array | undefined>;

/** The response that a body belongs to. */
export interface BodyOwner {
  readonly data?: unknown;
  /** Ties an error to the response and its request. */
  attribute<E>(error: E): E;
}

export function tooLargeToBuffer(limit: number): StepwireError {
  const message = `the body is larger than the ${limit} bytes that may be held in memory; raise maxSize, or stream it`;
  return new StepwireError('TOO_LARGE', message, { limit });
}

/**
 * A body's life: it is read once or buffered, and finishes once. A body that replaces another takes over
 * its listeners and releases it when it finishes, so "the body ended" always means the outermost one.
 */
export class Body implements ResponseBody {
  used = false;
  finished = false;
  /** The error that the body finished with. A body that was only cancelled has none. */
  failure: unknown = undefined;
  owner: BodyOwner | undefined = undefined;
  parent: Body | undefined = undefined;
  /**
   * True for the first part of an error's body, and for a body that replaces one. False for a body that is known to be
   * whole. Any other body that a step has made has no value.
   */
  cut: boolean | undefined = undefined;
  /** How many bytes have been streamed from this body so far. */
  passed = 0;
  /** Sees each chunk of a step's stream, and then `undefined` at its end. If it throws, the body fails. */
  watcher: ((chunk: Uint8Array | undefined) => void) | undefined = undefined;
  /** Whether the body has been streamed to its end. */
  complete = false;
  #whole: Uint8Array | undefined;
  readonly #reader: ByteReader | undefined;
  #buffering: Promise<Uint8Array> | undefined;
  private interrupt: ((error: unknown) => void) | undefined = undefined;
  private listeners: readonly ((error: unknown) => void)[] = NONE;

  constructor(
    whole?: Uint8Array,
    reader?: ByteReader,
    private readonly readsOnlyParent: boolean = !reader,
  ) {
    this.#whole = whole;
    this.#reader = reader;
  }

  /** Whether this body, and each one under it, is known to read from nothing but its parent. */
  get transparent(): boolean {
    return this.readsOnlyParent && (this.parent?.transparent ?? true);
  }

  /** Whether the body was made from a stream, even if it has been buffered since. */
  get streamed(): boolean {
    return !!this.#reader;
  }

  /** Whether a reader has taken the body as a stream, so that it can no longer be buffered. */
  get taken(): boolean {
    return this.used && !this.#buffering;
  }

  peek(): Uint8Array | undefined {
    return this.#whole;
  }

  replaces(parent: Body): this {
    this.parent = parent;
    this.owner = parent.owner;
    if (parent.cut) this.cut ??= true;
    this.listeners = parent.listeners;
    parent.listeners = NONE;
    return this;
  }

  onFinish(listener: (error: unknown) => void): void {
    if (this.finished) listener(this.failure);
    else this.listeners = append(this.listeners, [listener]);
  }

  async cancel(reason?: unknown): Promise<void> {
    this.finish(reason);
  }

  /** Ends the body. Unless it had been read to its end, every later read fails. */
  finish(error?: unknown): void {
    if (this.finished) return;
    this.finished = true;
    if (error !== undefined) this.failure = this.attribute(error);
    this.interrupt?.(this.readError());
    this.release();
    this.parent?.finish(error);
    for (const listener of this.listeners) listener(this.failure);
  }

  /** Takes the body for one reader, who must `finish` it. */
  open(): Read {
    const { used } = this;
    const whole = this.#whole;
    this.used = true;
    if (whole) {
      const rest = whole.length > 0 ? [whole] : [];
      return async () => rest.pop();
    }
    if (!used) return () => this.read();
    const message = 'the response body was streamed, and can be read only once';
    throw this.failure ?? this.attribute(new StepwireError('BODY_NOT_REPLAYABLE', message));
  }

  /** Reads the whole body into memory, and keeps it there for later readers. */
  buffer(limit: number): Uint8Array | Promise<Uint8Array> {
    if (this.#buffering) return this.#buffering;
    const whole = this.peek();
    if (!whole) {
      this.#buffering = this.gather(this.open(), limit);
      return this.#buffering;
    }
    if (this.finished) return whole;
    this.used = true;
    if (whole.length > limit) {
      this.#whole = undefined;
      throw this.failed(tooLargeToBuffer(limit));
    }
    this.finish();
    return whole;
  }

  [Symbol.asyncIterator](): AsyncIterableIterator<Uint8Array> {
    let read: Read | undefined;
    const step = async (): Promise<IteratorResult<Uint8Array>> => {
      read ??= this.open();
      const value = await read();
      if (value) return { done: false, value };
      this.finish();
      return DONE;
    };
    const iterator: AsyncIterableIterator<Uint8Array> = {
      [Symbol.asyncIterator]: () => iterator,
      next: serial(step),
      return: async () => {
        this.finish();
        return DONE;
      },
    };
    return iterator;
  }

  /** Keeps the whole body in memory. */
  protected hold(whole: Uint8Array): Uint8Array {
    this.#whole = whole;
    return whole;
  }

  protected async pull(): Promise<Uint8Array | undefined> {
    for (;;) {
      const chunk = await this.#reader?.read();
      this.watcher?.(chunk);
      if (chunk?.length !== 0) return chunk;
    }
  }

  protected release(): void {
    this.#reader?.close();
  }

  private read(): Promise<Uint8Array | undefined> {
    return new Promise((resolve, reject) => {
      if (this.complete) return resolve(undefined);
      if (this.finished) return reject(this.readError());
      this.interrupt = reject;
      this.pull().then(
        (chunk) => {
          this.interrupt = undefined;
          if (chunk) this.passed += chunk.length;
          this.complete = chunk === undefined && !this.finished;
          resolve(chunk);
        },
        (error: unknown) => reject(this.failed(error)),
      );
    });
  }

  private async gather(read: Read, limit: number): Promise<Uint8Array> {
    const list = new ByteList();
    try {
      for (let chunk = await read(); chunk; chunk = await read()) {
        if (list.add(chunk) > limit) throw tooLargeToBuffer(limit);
      }
    } catch (error) {
      if (isStepwireError(error, 'TRUNCATED') || isStepwireError(error, 'DECODE')) {
        Object.assign(error, { partial: new Uint8Array(list.join()) });
      }
      throw this.failed(error);
    }
    const whole = this.hold(list.join());
    this.finish();
    return whole;
  }

  protected failed(error: unknown): unknown {
    this.finish(error);
    return this.attribute(error);
  }

  private readError(): unknown {
    return this.failure ?? this.attribute(new StepwireError('ABORTED', 'the response body was cancelled'));
  }

  private attribute<E>(error: E): E {
    return this.owner ? this.owner.attribute(error) : error;
  }
}
keepFromProxies(Body, 'ResponseBody');

export function toBody(content: unknown): Body {
  if (content instanceof Body) return content;
  const bytes = content === undefined || content === null ? EMPTY : asBytes(content);
  if (bytes) return new Body(bytes);
  const source = isBlob(content) ? chunksOfBlob(content) : content;
  if (!isChunks(source)) {
    throw invalidOption(`a response body must be a string, bytes, a Blob or a stream, not ${kindOf(content)}`);
  }
  holdErrors(source);
  return new Body(undefined, new ByteReader(source));
}
