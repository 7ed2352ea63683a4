import { ByteReader } from '../message/byte-reader';
import type { Response } from '../message/response';
import { Body } from '../message/response-body';
import { isThenable } from '../values';
import type { Layer } from './call';
import { checkAnswer } from './cut-check';
import { applyHook } from './layer';
import type { Step } from './step';

function watchChunks(step: Step, response: Response): Response {
  if (response.body.peek()?.length === 0) return response;
  const scratch: Record<string, unknown> = {};
  async function* mapped(): AsyncGenerator<Uint8Array | string> {
    const read = response.body.open();
    for (let chunk = await read(); chunk; chunk = await read()) {
      const result = step.onChunk?.(chunk, response, scratch);
      // A hook that never settles must not keep its reader waiting once the call is over.
      if (isThenable(result)) response.request.scope.own(body);
      const given = await result;
      yield given === undefined ? chunk : given;
    }
  }
  const body: Body = new Body(undefined, new ByteReader(mapped()), true);
  return response.with({ body });
}

function afterwards(inner: Layer, change: (response: Response) => Response | Promise<Response>): Layer {
  return (request, call) => inner(request, call).then(change);
}

/** Fires `onHeaders`, and sets up `onChunk`, for each of `steps` in turn. */
export function bodyHooks(steps: readonly Step[], inner: Layer): Layer {
  return steps.reduce((layer, step) => {
    const heard = step.onHeaders
      ? afterwards(layer, (response) => applyHook(step, 'onHeaders', response, true))
      : layer;
    return step.onChunk ? afterwards(heard, (response) => watchChunks(step, response)) : heard;
  }, inner);
}

function bufferUnread(response: Response): Response | Promise<Response> {
  if (response.body.taken) return response;
  const buffered = response.buffer();
  return buffered instanceof Promise ? buffered.then(() => response) : response;
}

/** Unless `stream` is set, buffers a body that no step took. */
export function buffering(inner: Layer): Layer {
  return (request, call) => (request.options.stream ? inner(request, call) : inner(request, call).then(bufferUnread));
}

/**
 * With `stream`, checks that a success is not made from an error whose body was cut. The call checks its answer too, but
 * by then a step in the `prepare` phase may have consumed the body, for instance to save it to a file.
 */
export function checkingSuccess(inner: Layer): Layer {
  return (request, call) => {
    if (!request.options.stream) return inner(request, call);
    return inner(request, call).then((response) => (response.ok ? checkAnswer(response, call) : response));
  };
}
