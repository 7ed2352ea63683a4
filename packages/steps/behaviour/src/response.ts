import type { HttpResponse } from '@stepwire/core';
import { tagOf } from '@stepwire/lib-fields';
import { processHeaders } from './headers';
import { misbehaved, type Run } from './run';

/**
 * Whether the caller gets the body as a stream. Core buffers an error response even under `stream`, and an option such
 * as `into` takes only a 2xx body.
 */
function isStreamed({ request, status, ok }: HttpResponse): boolean {
  return request.options.stream ? status < 400 : ok && Object.values(request.optionsWith('takes-body')).some(Boolean);
}

function isChunk(value: unknown): value is Uint8Array | string {
  return typeof value === 'string' || tagOf(value) === 'Uint8Array';
}

async function* processChunks(run: Run, body: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array | string> {
  for await (const chunk of body) {
    const value = await run.process('processResponseChunk', chunk);
    if (!isChunk(value)) {
      throw misbehaved('processResponseChunk', 'give a Uint8Array or a string as its value');
    }
    if (value.length > 0) yield value;
  }
}

/** Runs the status and header callbacks, and sets up the one for chunks. */
export async function processHead(run: Run, first: HttpResponse): Promise<HttpResponse> {
  run.sawHead = true;
  const status = await run.process('processResponseStatusCode', first.status);
  if (typeof status !== 'number' || !Number.isInteger(status) || status < 0 || status > 999) {
    throw misbehaved('processResponseStatusCode', 'give a status, such as 200, as its value');
  }
  const response = first.with({ status, headers: await processHeaders(run, 'processResponseHeaders', first.headers) });
  if (!run.has('processResponseChunk') || !isStreamed(response)) return response;
  return response.with({ body: processChunks(run, response.body) });
}

/**
 * Runs the body callback. A response that a step made up never passed the attempt phase, so its status and header
 * callbacks run here first.
 */
export async function processData(run: Run, given: HttpResponse): Promise<HttpResponse> {
  const response = run.sawHead ? given : await processHead(run, given);
  if (!run.has('processResponseBody') || isStreamed(response)) return response;
  return response.with({ data: await run.process('processResponseBody', response.data) });
}

/** Holds back the end of a body until `terminateRequest` is done, so that its reader finds the final state. */
export async function* thenTerminate(run: Run, body: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
  try {
    yield* body;
  } catch (error) {
    // As in a buffered call, the body's error is reported, and not a later one from `terminateRequest`.
    await run.terminate(error).catch(() => {});
    throw error;
  }
  await run.terminate();
}
