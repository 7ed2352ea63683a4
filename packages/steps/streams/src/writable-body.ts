import { createBody, type RequestBody, StepwireError } from '@stepwire/core';
import { refuseUnknownSettings, tagOf } from '@stepwire/lib-common';
import { optionsOf, refuse } from './arguments';

/** What is known of a writable body in advance. */
export interface WritableBodyOptions {
  /** The size in bytes. Without it, the body is sent chunked. */
  length?: number | undefined;
  /** The `content-type` to send when the request has none. */
  type?: string | undefined;
}

/** A request body that is written piece by piece. It can be sent once. */
export interface WritableBody extends RequestBody {
  /** Resolves when the call has taken the chunk, and rejects when it never will. Strings are sent as UTF-8. */
  write(chunk: Uint8Array | string): Promise<void>;
  /** Completes the body. Resolves when the call has taken all of it. */
  end(): Promise<void>;
  /** Fails the call with `BODY_FAILED`, so that the server does not take what was written for the whole. */
  abort(reason?: unknown): void;
}

type Piece = IteratorResult<Uint8Array | string, undefined>;

interface Waiter<T> {
  resolve(value: T): void;
  reject(error: unknown): void;
}

interface Write extends Waiter<void> {
  readonly piece: Piece;
  next?: Write;
}

/** Hands each piece from the writer to the one reader, and makes whichever comes first wait. */
class Channel implements AsyncIterableIterator<Uint8Array | string> {
  /** The waiting writes, as a linked list. Removing the first item of a Set or an array gets slower as it grows. */
  private first: Write | undefined;
  private last: Write | undefined;
  private reader: Waiter<Piece> | undefined;
  private failure: (() => StepwireError) | undefined;

  [Symbol.asyncIterator](): this {
    return this;
  }

  put(piece: Piece): Promise<void> {
    return new Promise((resolve, reject) => {
      const write: Write = { piece, resolve, reject };
      if (this.first && this.last) this.last.next = write;
      else this.first = write;
      this.last = write;
      this.match();
    });
  }

  next(): Promise<Piece> {
    return new Promise((resolve, reject) => {
      this.reader = { resolve, reject };
      this.match();
    });
  }

  async return(): Promise<Piece> {
    this.close();
    return { done: true, value: undefined };
  }

  close(): void {
    this.fail('the call ended before the body was complete; its own result says why');
  }

  fail(message: string, cause?: unknown): void {
    // The reader and the writer each get a new error, because core adds fields to the one that it receives.
    this.failure ??= () => new StepwireError('BODY_FAILED', message, { cause });
    this.match();
  }

  private match(): void {
    const { reader, failure, first } = this;
    if (failure) {
      reader?.reject(failure());
      const error = first && failure();
      for (let write = first; write; write = write.next) write.reject(error);
      this.first = undefined;
    } else {
      if (!reader || !first) return;
      this.first = first.next;
      reader.resolve(first.piece);
      first.resolve();
    }
    this.reader = undefined;
  }
}

/** Marks `promise` as handled. The call reports the failure too, so an unawaited write must not crash the process. */
function handled(promise: Promise<void>): Promise<void> {
  promise.catch(() => {});
  return promise;
}

/**
 * A request body to write to while the call is under way. Start the call before awaiting a write.
 *
 * @example
 * const body = writableBody({ type: 'text/csv' });
 * const call = client.safe.post('/import', { body });
 * await body.write('id,name\n');
 * await body.end();
 * const result = await call;
 */
export function writableBody(options: WritableBodyOptions = {}): WritableBody {
  refuseUnknownSettings('writableBody', [options], ['length', 'type']);
  const { length, type } = optionsOf('writableBody', options);
  if (type && typeof type !== 'string') refuse('the option "type" must be a string');
  const channel = new Channel();
  let ending: Promise<void> | undefined;
  const body = createBody(() => channel, { length, type, replayable: false, cancel: () => channel.close() });
  const reject = (message: string): Promise<void> => Promise.reject(new StepwireError('INVALID_OPTION', message));
  return Object.assign(body, {
    write(chunk: Uint8Array | string): Promise<void> {
      if (ending) return reject('write() was called after end()');
      if (typeof chunk !== 'string' && tagOf(chunk) !== 'Uint8Array') {
        return reject('write() takes a string or a Uint8Array');
      }
      // Copy the bytes: the socket may still hold them after the write has resolved, and the caller may reuse its
      // buffer.
      const value = typeof chunk === 'string' ? chunk : new Uint8Array(chunk);
      return handled(channel.put({ done: false, value }));
    },
    end(): Promise<void> {
      ending ??= handled(channel.put({ done: true, value: undefined }));
      return ending;
    },
    abort: (reason?: unknown): void => channel.fail('the writer aborted the request body', reason),
  });
}
