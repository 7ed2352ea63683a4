import { MappedBody } from '../message/body-kinds';
import { ByteList } from '../message/bytes';
import type { Response } from '../message/response';
import { isThenable } from '../values';
import type { Layer, Outward } from './call';
import { applyHook, inTurn } from './layer';
import type { Step } from './step';

/** How much of an error response is kept when the caller asked for a stream. */
const MAX_STREAMED_ERROR_BODY = 1024 * 1024;

function watchChunks(step: Step, response: Response): Response {
  if (!step.onChunk || response.body.peek()?.length === 0) return response;
  const scratch: Record<string, unknown> = {};
  const body: MappedBody = new MappedBody(response.body, (chunk) => {
    const result = step.onChunk?.(chunk, response, scratch);
    // A hook that never settles must not keep its reader waiting once the call is over.
    if (isThenable(result)) response.request.scope.own(body);
    return result;
  });
  return response.with({ body });
}

/** Fires `onHeaders`, and sets up `onChunk`, for each of `steps` in turn. */
export function bodyHooks(steps: readonly Step[], inner: Layer): Layer {
  if (steps.length === 0) return inner;
  const from = (first: Response, start = 0): Response | Promise<Response> => {
    let response = first;
    for (let i = start; i < steps.length; i++) {
      const step = steps[i] as Step;
      const result = step.onHeaders ? applyHook(step, 'onHeaders', response) : response;
      if (result instanceof Promise) return result.then((later) => from(watchChunks(step, later), i + 1));
      response = watchChunks(step, result);
    }
    return response;
  };
  return (request, call, outward) => inner(request, call, inTurn(from, outward));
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
