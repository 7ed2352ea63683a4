import { noop } from '../values';
import type { Chunks } from './types';

/** The parts of a Node stream that matter here, so that core need not import one. */
interface NodeStream {
  on(event: 'error', listener: () => void): unknown;
  destroy(): unknown;
  readableDidRead?: boolean;
  destroyed?: boolean;
  errored?: unknown;
}

/** Reads any kind of `Chunks`. */
export interface SourceReader {
  next(): IteratorResult<unknown> | Promise<IteratorResult<unknown>>;
  /** Releases the source, even while a `next` is pending. */
  close(): void;
}

function isNodeStream(value: object): value is NodeStream {
  return typeof (value as NodeStream).on === 'function' && typeof (value as NodeStream).destroy === 'function';
}

function isWebStream(value: object): value is ReadableStream {
  return typeof (value as ReadableStream).getReader === 'function';
}

export function isChunks(value: unknown): value is Chunks {
  if (typeof value !== 'object' || value === null) return false;
  return Symbol.asyncIterator in value || Symbol.iterator in value || isWebStream(value);
}

export function isBlob(value: unknown): value is Blob {
  return typeof (value as Blob | undefined)?.stream === 'function' && typeof (value as Blob).size === 'number';
}

/** Keeps a Node stream that fails before it is read from crashing the process. Reading it then throws the error. */
export function holdErrors(source: Chunks): void {
  if (isNodeStream(source)) source.on('error', noop);
}

/** Whether someone else has already taken the stream's content. */
export function isDrained(source: Chunks): boolean {
  if (isWebStream(source)) return source.locked;
  return isNodeStream(source) && source.destroyed === true && !source.errored;
}

export function readSource(source: Chunks): SourceReader {
  if (isWebStream(source)) {
    const reader = source.getReader();
    return {
      next: () => reader.read() as Promise<IteratorResult<unknown>>,
      close: () => void reader.cancel().catch(noop),
    };
  }
  const iterator = Symbol.asyncIterator in source ? source[Symbol.asyncIterator]() : source[Symbol.iterator]();
  return {
    next: () => iterator.next(),
    close(): void {
      // A generator's `return` waits behind a pending `next`; `destroy` does not.
      if (isNodeStream(source)) source.destroy();
      (async () => iterator.return?.())().catch(noop);
    },
  };
}

/** Releases a source that was never read. */
export function closeSource(source: Chunks): void {
  if (!isDrained(source)) readSource(source).close();
}
