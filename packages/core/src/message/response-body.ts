import { isStepwireError, StepwireError } from '../errors';
import { keepFromProxies } from '../hidden';
import type { ResponseBody } from '../types/content';
import { ByteList, DONE } from './bytes';

/** The next chunk, or `undefined` at the end. It is a promise only when there is something to wait for. */
export type Pulled = Uint8Array | undefined | Promise<Uint8Array | undefined>;

/** The response that a body belongs to. */
export interface BodyOwner {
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
  /** The error that it finished with. A plain cancel has none. */
  failure: unknown = undefined;
  owner: BodyOwner | undefined = undefined;
  parent: Body | undefined = undefined;
  private complete = false;
  #whole: Uint8Array | undefined;
  #buffering: Promise<Uint8Array> | undefined;
  private interrupt: ((error: unknown) => void) | undefined = undefined;
  private listeners: ((error: unknown) => void)[] | undefined = undefined;

  constructor(whole?: Uint8Array) {
    this.#whole = whole;
  }

  /** Whether it is known to read from nothing but its parent. */
  get transparent(): boolean {
    return this.parent?.transparent ?? true;
  }

  /** Whether a reader has taken it piece by piece, so that it cannot be buffered. */
  get taken(): boolean {
    return this.used && !this.#buffering;
  }

  peek(): Uint8Array | undefined {
    return this.#whole;
  }

  replaces(parent: Body): this {
    this.parent = parent;
    this.owner = parent.owner;
    this.listeners = parent.listeners;
    parent.listeners = undefined;
    return this;
  }

  onFinish(listener: (error: unknown) => void): void {
    if (this.finished) listener(this.failure);
    else if (this.listeners) this.listeners.push(listener);
    else this.listeners = [listener];
  }

  async cancel(reason?: unknown): Promise<void> {
    this.finish(reason);
  }

  /** Ends it. Unless it was read to its end first, readers fail from here on. */
  finish(error?: unknown): void {
    if (this.finished) return;
    this.finished = true;
    if (error !== undefined) this.failure = this.attribute(error);
    this.interrupt?.(this.readError());
    this.release();
    this.parent?.finish(error);
    if (this.listeners) for (const listener of this.listeners) listener(this.failure);
  }

  /** Takes the body for one reader, who must `finish` it. */
  open(): () => Pulled {
    const { used } = this;
    const whole = this.#whole;
    this.used = true;
    if (whole) {
      let rest = whole.length > 0 ? whole : undefined;
      return () => {
        const chunk = rest;
        rest = undefined;
        return chunk;
      };
    }
    if (!used) return () => this.read();
    throw (
      this.failure ??
      this.attribute(
        new StepwireError('BODY_NOT_REPLAYABLE', 'the response body was streamed, and can be read only once'),
      )
    );
  }

  /** Reads it all into memory, where it stays. */
  buffer(limit: number): Uint8Array | Promise<Uint8Array> {
    if (this.#buffering) return this.#buffering;
    if (this.finished && this.#whole) return this.#whole;
    const result = this.gather(this.open(), new ByteList(), limit);
    if (result instanceof Promise) this.#buffering = result;
    return result;
  }

  [Symbol.asyncIterator](): AsyncIterableIterator<Uint8Array> {
    let read: (() => Pulled) | undefined;
    let last: Promise<unknown> | undefined;
    const step = async (): Promise<IteratorResult<Uint8Array>> => {
      read ??= this.open();
      const value = await read();
      if (value) return { done: false, value };
      this.finish();
      return DONE;
    };
    const iterator: AsyncIterableIterator<Uint8Array> = {
      [Symbol.asyncIterator]: () => iterator,
      next: () => {
        // Calls that overlap are served in turn, as a generator serves them.
        const result = last ? last.then(step, step) : step();
        last = result;
        return result;
      },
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

  protected pull(): Pulled {
    return undefined;
  }

  protected release(): void {}

  private read(): Pulled {
    if (this.complete) return undefined;
    if (this.finished) throw this.readError();
    let pulled: Pulled;
    try {
      pulled = this.pull();
    } catch (error) {
      throw this.failed(error);
    }
    if (!(pulled instanceof Promise)) {
      this.complete = pulled === undefined;
      return pulled;
    }
    const pending = pulled;
    return new Promise((resolve, reject) => {
      this.interrupt = reject;
      // The pull itself may have ended it.
      if (this.finished) reject(this.readError());
      pending.then(
        (chunk) => {
          this.interrupt = undefined;
          this.complete = chunk === undefined && !this.finished;
          resolve(chunk);
        },
        (error: unknown) => reject(this.failed(error)),
      );
    });
  }

  private gather(read: () => Pulled, list: ByteList, limit: number): Uint8Array | Promise<Uint8Array> {
    try {
      for (let pulled = read(); pulled; pulled = read()) {
        if (pulled instanceof Promise) return this.gatherRest(pulled, read, list, limit);
        if (list.add(pulled) > limit) throw tooLargeToBuffer(limit);
      }
    } catch (error) {
      throw this.failed(error, list);
    }
    return this.keep(list);
  }

  private async gatherRest(first: Pulled, read: () => Pulled, list: ByteList, limit: number): Promise<Uint8Array> {
    try {
      for (let chunk = await first; chunk; chunk = await read())
        if (list.add(chunk) > limit) throw tooLargeToBuffer(limit);
    } catch (error) {
      throw this.failed(error, list);
    }
    return this.keep(list);
  }

  private keep(list: ByteList): Uint8Array {
    const whole = this.hold(list.join());
    this.finish();
    return whole;
  }

  private failed(error: unknown, list?: ByteList): unknown {
    if (list && (isStepwireError(error, 'TRUNCATED') || isStepwireError(error, 'DECODE'))) {
      Object.assign(error, { partial: new Uint8Array(list.join()) });
    }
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
