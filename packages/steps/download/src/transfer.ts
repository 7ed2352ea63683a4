import { type HttpRequest, type HttpResponse, isStepwireError, type Next, StepwireError } from '@stepwire/core';
import { Meter } from '@stepwire/lib-meter';
import { sleep } from '@stepwire/lib-wait';
import { onDisk } from './file-errors';
import type { DownloadOptions } from './options';
import type { PartialFile } from './partial-file';
import { continuation, type Span, spanOf } from './range';
import { recordOf } from './record';

type Request = HttpRequest<DownloadOptions>;

/** How many tries in a row may get no further into the file. */
const MAX_STALLS = 3;
const STALL_DELAY = 100;
const REPORT_INTERVAL = 100;

/** Fills `file`, with as many requests as that takes, and returns the last response. */
export async function transfer(request: Request, next: Next, file: PartialFile): Promise<HttpResponse> {
  let furthest = 0;
  for (let stalls = 0; ; ) {
    const { response, span } = await ask(request, next, file);
    try {
      await save(response, span, file, request.options);
      return response;
    } catch (error) {
      await response.body.cancel();
      if (!request.options.resume || !isCut(error)) throw error;
      // Starting over is no progress, however far it gets.
      const advanced = file.size > furthest && (span.start > 0 || furthest === 0);
      furthest = Math.max(furthest, file.size);
      stalls = advanced ? 0 : stalls + 1;
      if (stalls >= MAX_STALLS) throw error;
      if (stalls > 0) await sleep(STALL_DELAY * 2 ** stalls, request.signal);
    }
  }
}

function isCut(error: unknown): boolean {
  if (isStepwireError(error, 'TIMEOUT')) return error.phase === 'idle';
  return isStepwireError(error, 'TRUNCATED') || isStepwireError(error, 'NETWORK');
}

/** Gets a response that continues the file, or else empties the file and gets the whole. */
async function ask(request: Request, next: Next, file: PartialFile): Promise<{ response: HttpResponse; span: Span }> {
  const { record } = file;
  let response: HttpResponse | undefined;
  if (record?.validator && file.size > 0) {
    // A file that is already complete asks for its last byte, so that the server still vouches for it.
    const offset = file.size === record.total ? file.size - 1 : file.size;
    response = await askRange(request, next, offset, record.validator);
    const span = response.status === 206 ? continuation(response, record, offset) : undefined;
    if (span) return { response, span };
    if (response.status === 206 || response.status === 416) {
      await response.body.cancel();
      response = undefined;
    }
  }
  response ??= await next(request);
  const fresh = recordOf(response);
  const span = response.status === 206 ? spanOf(response) : { start: 0, end: fresh.total, total: fresh.total };
  if (!response.ok || span?.start !== 0 || (response.status === 206 && span.total === null)) {
    await response.body.cancel();
    const status = `${response.status} ${response.statusText}`.trim().slice(0, 100);
    throw new StepwireError('STATUS', `the server answered ${status}, which is not the file`, { response });
  }
  await onDisk(file.target.folder, async () => {
    if (record) await file.reset();
    await file.describe({ ...fresh, total: span.total });
  });
  return { response, span };
}

async function askRange(request: Request, next: Next, offset: number, validator: string): Promise<HttpResponse> {
  const headers = { range: `bytes=${offset}-`, 'if-range': validator };
  // The caller's expectation is about the file, and knows nothing of a 206.
  const options = 'expectStatus' in request.options ? { expectStatus: 'any' } : {};
  try {
    return await next(request.with({ headers, options }));
  } catch (error) {
    if (isStepwireError(error, 'STATUS') && error.response.status === 416) return error.response;
    throw error;
  }
}

async function save(response: HttpResponse, span: Span, file: PartialFile, options: Request['options']): Promise<void> {
  const { maxSize: limit = Infinity, onProgress } = options;
  const checkSize = (size: number): void => {
    if (size <= limit) return;
    const message = `the file is larger than the ${limit} bytes that maxSize allows`;
    throw new StepwireError('TOO_LARGE', message, { limit, response });
  };
  checkSize(span.total ?? file.size);
  const meter = onProgress && new Meter(onProgress, span.total ?? undefined, REPORT_INTERVAL, file.size);
  let position = span.start;
  for await (const chunk of response.body) {
    const unseen = chunk.subarray(Math.max(0, file.size - position));
    position += chunk.length;
    checkSize(position);
    if (response.status === 206 && position > (span.end ?? position)) {
      await onDisk(file.target.folder, () => file.reset());
      throw new StepwireError('TRUNCATED', 'the body does not fit its Content-Range', { response });
    }
    await onDisk(file.target.folder, () => file.append(unseen));
    meter?.add(unseen.length);
  }
  if (span.total !== null && position < span.total) {
    const message = `the file ended after ${position} of ${span.total} bytes; resume goes on after a cut`;
    throw new StepwireError('TRUNCATED', message, { response });
  }
  meter?.stop(true);
}
