import { pipeline, Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import zlib from 'node:zlib';
import { createBody, type HttpRequest, type HttpResponse, wrapBody } from '@stepwire/core';
import { isFramed } from '@stepwire/lib-net-errors';
import type { Coding } from './codings';
import { createCompressor } from './engines';
import { inflate } from './inflate';
import { Input } from './input';

/** The most that is inflated in one blocking call. */
const MAX_SYNC_OUTPUT = 256 * 1024;
const MIN_GZIP_SIZE = 18;
const GZIP_START = Uint8Array.of(0x1f, 0x8b, 8);

/** A small gzip body that has all arrived needs no stream. Whatever is odd about one is left to the streaming decoder. */
function gunzipAtOnce(bytes: Uint8Array): Uint8Array | undefined {
  if (bytes.length < MIN_GZIP_SIZE) return undefined;
  // The trailer's size may lie, so it only spares zlib its 16 KiB buffer, and the output is bounded too.
  const size = new DataView(bytes.buffer, bytes.byteOffset).getUint32(bytes.length - 4, true);
  if (size > MAX_SYNC_OUTPUT) return undefined;
  try {
    return zlib.gunzipSync(bytes, { maxOutputLength: MAX_SYNC_OUTPUT, chunkSize: Math.max(size + 1, 1024) });
  } catch {
    return undefined;
  }
}

export function decompress(response: HttpResponse, codings: readonly Coding[]): HttpResponse {
  const whole = response.body.peek();
  if (whole?.length === 0) return response.with({ decompressed: true });
  const small = whole && codings.length === 1 && codings[0] === 'gzip' ? gunzipAtOnce(whole) : undefined;
  if (small) return response.with({ body: small, decompressed: true });
  const framed = isFramed(response);
  const body = codings.reduce<AsyncIterable<Uint8Array>>(
    (input, coding) => inflate(input, coding, framed),
    response.body,
  );
  return response.with({ body, decompressed: true });
}

/**
 * For codings under an unknown name. The body stays as it was sent, as in fetch, unless its first bytes show that the
 * name changed nothing. Only gzip has such bytes among the codings of every Node.
 */
export async function decompressIfGzip(response: HttpResponse, codings: readonly Coding[]): Promise<HttpResponse> {
  if (codings.length > 1 || codings[0] !== 'gzip') return response;
  const input = new Input(response.body);
  const start = await input.peek(GZIP_START.length);
  const unread = response.with({ body: input.rest() });
  return start.equals(GZIP_START) ? decompress(unread, codings) : unread;
}

export async function compressRequest<O extends object>(
  request: HttpRequest<O>,
  coding: Coding,
): Promise<HttpRequest<O>> {
  const { body } = request;
  if (!body) return request;
  // An error of either stream reaches whoever reads the second.
  const compressed = wrapBody(body, (chunks) =>
    pipeline(Readable.from(chunks, { objectMode: false }), createCompressor(coding), () => {}),
  );
  return request.with({
    // What is in memory keeps a known length, which some servers insist on.
    body: body.bytes ? createBody(await buffer(compressed.open()), { type: body.type }) : compressed,
    headers: { 'content-encoding': coding, 'content-length': undefined },
  });
}
