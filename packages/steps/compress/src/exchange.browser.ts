import { createBody, type HttpRequest, type HttpResponse, StepwireError, wrapBody } from '@stepwire/core';
import { toWebStream } from '@stepwire/lib-common';
import type { Coding } from './codings';

function compressed(source: AsyncIterable<Uint8Array>, coding: 'gzip' | 'deflate'): ReadableStream<Uint8Array> {
  const plain = toWebStream(source[Symbol.asyncIterator]()) as ReadableStream<Uint8Array<ArrayBuffer>>;
  return plain.pipeThrough(new CompressionStream(coding));
}

/** Gives `request` with its body compressed. */
export async function compressRequest<O extends object>(
  request: HttpRequest<O>,
  coding: Coding,
): Promise<HttpRequest<O>> {
  const { body } = request;
  if (!body) return request;
  if (coding !== 'gzip' && coding !== 'deflate') {
    throw new StepwireError('INVALID_OPTION', `in a browser, compressBody must be gzip or deflate, not ${coding}`);
  }
  let content = wrapBody(body, (chunks) => compressed(chunks, coding));
  // A body of known length is buffered to keep its length known, since a browser streams an upload only over HTTP/2.
  if (body.length !== undefined) {
    const parts: Blob[] = [];
    const chunks = content.open()[Symbol.asyncIterator]();
    const { signal } = request;
    signal.addEventListener('abort', () => void chunks.return?.());
    for await (const chunk of { [Symbol.asyncIterator]: () => chunks })
      parts.push(new Blob([chunk as Uint8Array<ArrayBuffer>]));
    signal.throwIfAborted();
    content = createBody(new Blob(parts), { type: body.type });
  }
  return request.with({
    body: content,
    headers: { 'content-encoding': coding, 'content-length': undefined },
  });
}

/** Does nothing, because the browser asks for compression by itself. */
export const ask = (request: HttpRequest): HttpRequest => request;

/** Does nothing, because the browser has already decompressed the body. */
export const undo = (response: HttpResponse): HttpResponse => response;
