import { invalidOption } from '../errors';
import { kindOf } from '../values';

export const EMPTY: Uint8Array = new Uint8Array(0);
export const DONE: IteratorResult<Uint8Array> = { done: true, value: undefined };

// Node's Buffer takes small allocations from a pool and does not zero large ones.
const NodeBuffer: BufferConstructor | undefined = globalThis.Buffer;

export function utf8(text: string): Uint8Array {
  return NodeBuffer ? NodeBuffer.from(text) : new TextEncoder().encode(text);
}

export function latin1(bytes: Uint8Array): string {
  if (NodeBuffer?.isBuffer(bytes)) return bytes.toString('latin1');
  if (NodeBuffer) return NodeBuffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('latin1');
  let text = '';
  for (let at = 0; at < bytes.length; at += 4096) text += String.fromCharCode(...bytes.subarray(at, at + 4096));
  return text;
}

/** The bytes of a string or of any binary value, without a copy; otherwise `undefined`. */
export function asBytes(value: unknown): Uint8Array | undefined {
  if (typeof value === 'string') return utf8(value);
  if (value instanceof Uint8Array) return value;
  if (ArrayBuffer.isView(value)) return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
  const isBuffer = (value as ArrayBuffer | undefined)?.[Symbol.toStringTag] === 'ArrayBuffer';
  return isBuffer ? new Uint8Array(value as ArrayBuffer) : undefined;
}

export function asChunk(value: unknown): Uint8Array {
  const bytes = asBytes(value);
  if (!bytes) throw invalidOption(`a body's chunks must be bytes or strings, not ${kindOf(value)}`);
  return bytes;
}

export function concat(chunks: readonly Uint8Array[]): Uint8Array {
  if (chunks.length <= 1) return chunks[0] ?? EMPTY;
  if (NodeBuffer) return NodeBuffer.concat(chunks);
  const whole = new Uint8Array(chunks.reduce((size, chunk) => size + chunk.length, 0));
  let offset = 0;
  for (const chunk of chunks) {
    whole.set(chunk, offset);
    offset += chunk.length;
  }
  return whole;
}

/** A copy of `bytes`, after `before`. */
export function copyOf(bytes: Uint8Array, before: Uint8Array = EMPTY): Uint8Array {
  return concat([before, bytes]);
}

/** A plain array that owns its `buffer`. A view into a socket's buffer would expose its neighbours. */
export function standalone(bytes: Uint8Array): Uint8Array {
  return bytes.length === bytes.buffer.byteLength ? new Uint8Array(bytes.buffer) : new Uint8Array(bytes);
}

const CHUNKS_PER_BLOCK = 1024;

/** Gathers chunks. It joins them as it goes, so that a body sent a byte at a time costs no object for each byte. */
export class ByteList {
  size = 0;
  private parts: Uint8Array[] = [];
  private blocks = 0;

  /** Gives the size so far. */
  add(chunk: Uint8Array): number {
    this.size += chunk.length;
    if (this.parts.push(chunk) - this.blocks === CHUNKS_PER_BLOCK) {
      this.parts.push(concat(this.parts.splice(this.blocks++)));
    }
    return this.size;
  }

  join(): Uint8Array {
    return concat(this.parts);
  }
}
