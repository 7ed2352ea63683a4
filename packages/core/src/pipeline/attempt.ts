import { ByteList } from '../message/bytes';
import type { Request } from '../message/request';
import type { Response } from '../message/response';
import type { Body } from '../message/response-body';
import { timeoutsOf } from '../options/core-options';
import type { Call, Layer, Outward } from './call';
import { Cancellation } from './cancellation';
import { inTurn } from './layer';

/** How much of an error response is kept when the caller asked for a stream. */
const MAX_STREAMED_ERROR_BODY = 1024 * 1024;

async function keepStart(response: Response): Promise<Response> {
  const list = new ByteList();
  for await (const chunk of response.body) {
    if (list.add(chunk.subarray(0, MAX_STREAMED_ERROR_BODY - list.size)) === MAX_STREAMED_ERROR_BODY) break;
  }
  return response.with({ body: list.join() });
}

const readError: Outward = (response) => (response.status < 400 || response.body.used ? response : keepStart(response));

/** Runs `inner` under `timeout.attempt`, which lasts until the response's body ends. */
function within(limit: number, inner: Layer, request: Request, call: Call): Promise<Response> {
  return new Promise((resolve, reject) => {
    const controller = new AbortController();
    const { signal } = controller;
    let body: Body | undefined;
    const timer = new Cancellation(undefined, 'attempt', limit, (error) => {
      controller.abort(call.attribute(error, request));
      body?.finish(error);
      reject(error);
    });
    call.own(timer);
    const answered = (response: Response): void => {
      ({ body } = response);
      if (signal.aborted) body.finish(signal.reason);
      if (request.options.stream) timer.unref();
      body.onFinish(() => timer.cancel());
      resolve(response);
    };
    inner(request.with({ signal }), call).then(answered, (error: unknown) => {
      timer.cancel();
      reject(error);
    });
  });
}

/** Counts and times an attempt. With `stream`, it also reads an error response, so that an error holds no socket. */
export function attempt(inner: Layer): Layer {
  return (request, call, outward) => {
    call.attempts++;
    const { stream, timeout } = request.options;
    const then = stream ? inTurn(readError, outward) : outward;
    const limit = timeoutsOf(timeout).attempt;
    return limit === undefined ? inner(request, call, then) : within(limit, inner, request, call).then(then);
  };
}
