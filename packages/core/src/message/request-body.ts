import { brand, hasBrand, REQUEST_BODY } from '../brand';
import { invalidOption, StepwireError } from '../errors';
import { keepFromProxies } from '../hidden';
import { isPlainObject, kindOf } from '../values';
import { asBytes, asChunk, utf8 } from './bytes';
import { closeSource, holdErrors, isBlob, isChunks, isDrained, readSource, type SourceReader } from './source';
import type { BodyInput, Chunks, RequestBody } from './types';

/** What `createBody` can be told about a source. */
export interface BodyDetails {
  /** The size in bytes. A source that gives more or fewer fails the call. */
  length?: number | undefined;
  /** The `content-type` to send when the request has none. */
  type?: string | undefined;
  /** `false` marks a function as good for one use, as when it wraps a one-shot body. */
  replayable?: boolean | undefined;
  /** Runs when the call ends, to release what a one-shot function holds. */
  cancel?: (() => void) | undefined;
}

const SLICE = 64 * 1024;

/** One-shot sources that some request has read. A second request would send them empty. */
const spent = new WeakSet<object>();

function notReplayable(): StepwireError {
  return new StepwireError(
    'BODY_NOT_REPLAYABLE',
    'the body is a stream that has already been read; pass a function that opens a new one each time',
  );
}

function isOneShot(source: Chunks): boolean {
  return !Array.isArray(source) && !(source instanceof Set);
}

function* slices(bytes: Uint8Array): Iterable<Uint8Array> {
  for (let start = 0; start < bytes.length; start += SLICE) yield bytes.subarray(start, start + SLICE);
}

function chunksOf(content: unknown): Chunks {
  const bytes = asBytes(content);
  if (bytes) return slices(bytes);
  if (isBlob(content)) return content.stream();
  if (isFormData(content)) throw invalidOption('a FormData body needs the encode step');
  if (!isChunks(content)) {
    throw invalidOption(`a body function must give a string, bytes, a Blob or a stream, not ${kindOf(content)}`);
  }
  if (isOneShot(content)) {
    if (spent.has(content) || isDrained(content)) throw notReplayable();
    spent.add(content);
    holdErrors(content);
  }
  return content;
}

function isFormData(value: unknown): boolean {
  return (value as Record<symbol, unknown> | undefined)?.[Symbol.toStringTag] === 'FormData';
}

class Payload implements RequestBody {
  readonly length: number | undefined;
  readonly type: string | undefined;
  readonly replayable: boolean;
  used = false;
  readonly #source: unknown;
  readonly #bytes: Uint8Array | undefined;

  constructor(
    source: unknown,
    private readonly details: BodyDetails,
  ) {
    this.#source = source;
    let { length, type } = details;
    let replayable = details.replayable ?? true;
    if (typeof source === 'string') {
      this.#bytes = utf8(source);
      type ??= 'text/plain; charset=utf-8';
    } else if (source instanceof URLSearchParams) {
      this.#bytes = utf8(source.toString());
      type ??= 'application/x-www-form-urlencoded';
    } else {
      this.#bytes = asBytes(source);
    }

    if (this.bytes) {
      length ??= this.bytes.length;
    } else if (isBlob(source)) {
      length ??= source.size;
      type ??= source.type || undefined;
    } else if (isChunks(source) && !isFormData(source)) {
      replayable &&= !isOneShot(source);
      holdErrors(source);
    } else if (typeof source !== 'function' && !isFormData(source)) {
      const hint = isPlainObject(source) ? '; use the json or form option for an object' : '';
      throw invalidOption(`body must be a string, bytes, a Blob, a form or a stream, not ${kindOf(source)}${hint}`);
    }
    this.length = length;
    this.type = type;
    this.replayable = replayable;
  }

  get source(): unknown {
    return this.#source;
  }

  get bytes(): Uint8Array | undefined {
    return this.#bytes;
  }

  open(): AsyncIterableIterator<Uint8Array> {
    // Written out because a generator cannot be closed while it waits for its source.
    let reader: SourceReader | undefined;
    let closed = false;
    const close = (): IteratorResult<Uint8Array> => {
      closed = true;
      reader?.close();
      return { done: true, value: undefined };
    };
    const iterator: AsyncIterableIterator<Uint8Array> = {
      [Symbol.asyncIterator]: () => iterator,
      return: async () => close(),
      next: async () => {
        try {
          if (!closed) reader ??= await this.start();
          const result = closed ? undefined : await reader?.next();
          return !result || result.done ? close() : { done: false, value: asChunk(result.value) };
        } catch (error) {
          close();
          throw error;
        }
      },
    };
    return iterator;
  }

  cancel(): void {
    if (this.replayable) return;
    if (!this.used && isChunks(this.source) && !spent.has(this.source)) {
      spent.add(this.source);
      closeSource(this.source);
    }
    this.details.cancel?.();
  }

  toJSON(): object {
    return { length: this.length, type: this.type, replayable: this.replayable };
  }

  private async start(): Promise<SourceReader> {
    if (this.used && !this.replayable) throw notReplayable();
    this.used = true;
    const { source } = this;
    return readSource(chunksOf(this.bytes ?? (typeof source === 'function' ? await source() : source)));
  }
}
brand(Payload, REQUEST_BODY, (body) => body.toJSON());
keepFromProxies(Payload, 'RequestBody');

const NO_DETAILS: BodyDetails = {};

/**
 * Makes a request body, to state what core cannot see for itself.
 *
 * @example
 * createBody(() => createReadStream(path), { length: size, type: 'video/mp4' })
 */
export function createBody(source: BodyInput, details?: BodyDetails): RequestBody {
  if (details?.length !== undefined && !(Number.isSafeInteger(details.length) && details.length >= 0)) {
    throw invalidOption(`a body's length must be a whole number of bytes, not ${kindOf(details.length)}`);
  }
  if (!isRequestBody(source)) return new Payload(source, details ?? NO_DETAILS);
  if (!details) return source;
  const { length, type, replayable } = source;
  return new Payload(source.bytes ?? (() => source.open()), {
    length,
    type,
    replayable,
    cancel: () => source.cancel(),
    ...details,
  });
}

/** Tells whether `value` is a `RequestBody`, from any copy of the library. */
export function isRequestBody(value: unknown): value is RequestBody {
  return hasBrand(value, REQUEST_BODY);
}
