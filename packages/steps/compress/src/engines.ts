import type { Transform } from 'node:stream';
import zlib from 'node:zlib';
import type { Coding } from './codings';

export type Engine = Transform & { bytesWritten: number };

/** Node 20's types do not have the zstd functions. */
const zstd = zlib as unknown as Record<'createZstdCompress' | 'createZstdDecompress', (options?: object) => Engine>;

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
