import type { Transform } from 'node:stream';
import zlib from 'node:zlib';
import type { Coding } from './codings';

export type Engine = Transform & { bytesWritten: number };

/** Node 20's types do not have the zstd functions. */
const zstd = zlib as unknown as Record<'createZstdCompress' | 'createZstdDecompress', (options?: object) => Engine> & {
  zstdDecompressSync(bytes: Uint8Array, options: object): Buffer;
};

const OUTPUT = { chunkSize: 64 * 1024 };

export function createCompressor(coding: Coding): Engine {
  if (coding === 'zstd') return zstd.createZstdCompress();
  // Brotli's default quality, 11, takes seconds for a megabyte.
  if (coding === 'br') return zlib.createBrotliCompress({ params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 5 } });
  return coding === 'gzip' ? zlib.createGzip() : zlib.createDeflate();
}

export function createDecompressor(format: 'raw' | 'zlib' | 'br' | 'zstd'): Engine {
  if (format === 'zstd') return zstd.createZstdDecompress(OUTPUT);
  if (format === 'br') return zlib.createBrotliDecompress(OUTPUT);
  return format === 'raw' ? zlib.createInflateRaw(OUTPUT) : zlib.createInflate(OUTPUT);
}

/**
 * Decodes whole gzip members in one blocking call, which costs far less than a stream for each. It gives `undefined`
 * unless `bytes` is nothing but sound members, and `'too large'` if they hold over `maxOutputLength` bytes.
 */
export function gunzipMembers(bytes: Uint8Array, maxOutputLength: number): Uint8Array | 'too large' | undefined {
  try {
    const result = zlib.gunzipSync(bytes, { info: true, maxOutputLength });
    const { buffer, engine } = result as unknown as { buffer: Buffer; engine: Engine };
    // Node stops without an error at a zero byte between members.
    return engine.bytesWritten === bytes.length ? buffer : undefined;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE' ? 'too large' : undefined;
  }
}

/** Decodes a whole zstd frame in one blocking call. It gives `undefined` if that fails or passes `maxOutputLength`. */
export function unzstdFrame(bytes: Uint8Array, maxOutputLength: number): Uint8Array | undefined {
  try {
    return zstd.zstdDecompressSync(bytes, { maxOutputLength, chunkSize: 1024 });
  } catch {
    return undefined;
  }
}
