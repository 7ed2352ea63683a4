import { SourceBody } from '../message/body-kinds';
import { ByteList } from '../message/bytes';
import type { Response } from '../message/response';
import { isThenable } from '../values';
import type { Layer, Outward } from './call';
import { applyHook, inTurn } from './layer';
import type { Step } from './step';

/** How much of an error response is kept when the caller asked for a stream. */
const MAX_STREAMED_ERROR_BODY = 1024 * 1024;

function watchChunks(step: Step, response: Response): Response {
  if (response.body.peek()?.length === 0) return response;
  const scratch: Record<string, unknown> = {};
  async function* mapped(): AsyncGenerator<Uint8Array | string> {
    const read = response.body.open();
    for (let chunk = await read(); chunk; chunk = await read()) {
      const result = step.onChunk?.(chunk, response, scratch);
      // A hook that never settles must not keep its reader waiting once the call is over.
      if (isThenable(result)) response.request.scope.own(body);
      yield (await result) ?? chunk;
    }
  }
  const body: SourceBody = new SourceBody(mapped(), true);
  return response.with({ body });
}

/** Fires `onHeaders`, and sets up `onChunk`, for each of `steps` in turn. */
export function bodyHooks(steps: readonly Step[], inner: Layer): Layer {
  if (steps.length === 0) return inner;
  const hooks = steps.flatMap((step): Outward[] => [
    ...(step.onHeaders ? [(response: Response) => applyHook(step, 'onHeaders', response)] : []),
    ...(step.onChunk ? [(response: Response) => watchChunks(step, response)] : []),
  ]);
  const all = hooks.reduceRight((rest, hook) => inTurn(hook, rest));
  return (request, call, outward) => inner(request, call, inTurn(all, outward));
}

async function keepStart(response: Response): Promise<Response> {
  const list = new ByteList();
  for await (const chunk of response.body) {
    if (list.add(chunk.subarray(0, MAX_STREAMED_ERROR_BODY - list.size)) === MAX_STREAMED_ERROR_BODY) break;
  }
  return response.with({ body: list.join() });
}

/** Counts an attempt. With `stream`, it also reads an error response, so that an error holds no socket. */
export function attempt(inner: Layer): Layer {
  const readError: Outward = (response) =>
    response.status >= 400 && !response.body.used ? keepStart(response) : response;
  return (request, call, outward) => {
    call.attempts++;
    return inner(request, call, request.options.stream ? inTurn(readError, outward) : outward);
  };
}

function bufferUnread(response: Response): Response | Promise<Response> {
  if (response.body.taken) return response;
  const buffered = response.buffer();
  return buffered instanceof Promise ? buffered.then(() => response) : response;
}

/** Unless `stream` is set, buffers a body that no step took. */
export function buffering(inner: Layer): Layer {
  return (request, call, outward) =>
    inner(request, call, request.options.stream ? outward : inTurn(bufferUnread, outward));
}
