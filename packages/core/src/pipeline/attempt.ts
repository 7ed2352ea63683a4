import { ByteList } from '../message/bytes';
import type { Response } from '../message/response';
import { timeoutsOf } from '../options/core-options';
import type { Layer } from './call';
import { within } from './within';

/** How much of an error response is kept when the caller asked for a stream. */
const MAX_STREAMED_ERROR_BODY = 1024 * 1024;

async function keepStart(response: Response): Promise<Response> {
  const list = new ByteList();
  for await (const chunk of response.body) {
    if (list.add(chunk.subarray(0, MAX_STREAMED_ERROR_BODY - list.size)) === MAX_STREAMED_ERROR_BODY) break;
  }
  return response.with({ body: list.join() });
}

function readError(response: Response): Response | Promise<Response> {
  return response.status < 400 || response.body.used ? response : keepStart(response);
}

/** Counts and times an attempt. With `stream`, it also reads an error response, so that an error holds no socket. */
export function attempt(inner: Layer): Layer {
  return (given, call) => {
    const request = given.inAttempt(++call.attempts);
    const { stream, timeout } = request.options;
    const limit = timeoutsOf(timeout).attempt;
    const pending = limit === undefined ? inner(request, call) : within('attempt', limit, inner, request, call);
    return stream ? pending.then(readError) : pending;
  };
}
