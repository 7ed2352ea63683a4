import { createBody, type HttpRequest, type HttpResponse, type RequestBody, StepwireError } from '@stepwire/core';
import type { Coding } from './codings';

function compressed(body: RequestBody, coding: 'gzip' | 'deflate'): ReadableStream<Uint8Array> {
  const chunks = body.open()[Symbol.asyncIterator]();
  return new ReadableStream({
    async pull(controller): Promise<void> {
      const { done, value } = await chunks.next();
      if (done) controller.close();
      else controller.enqueue(value);
    },
    cancel: () => void chunks.return?.().catch(() => {}),
  }).pipeThrough(new CompressionStream(coding));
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
  const open = (): ReadableStream<Uint8Array> => compressed(body, coding);
  let content: typeof open | Blob = open;
  // A known length stays known, since a browser streams an upload only over HTTP/2.
  if (body.length !== undefined) {
    // A Response would hide the source's error behind one of its own.
    const parts: Blob[] = [];
    const write = (chunk: Uint8Array): void => void parts.push(new Blob([chunk as Uint8Array<ArrayBuffer>]));
    await open().pipeTo(new WritableStream({ write }), { signal: request.signal });
    content = new Blob(parts);
  }
  return request.with({
    body: createBody(content, { type: body.type, replayable: body.replayable }),
    headers: { 'content-encoding': coding, 'content-length': undefined },
  });
}

/** The browser asks for compression by itself. */
export const ask = (request: HttpRequest): HttpRequest => request;

/** The browser has already undone it. */
export const undo = (response: HttpResponse): HttpResponse => response;
