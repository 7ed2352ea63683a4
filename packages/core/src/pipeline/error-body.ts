// With `stream`, an error response is read into memory, so that an error which nobody reads holds no socket.
import { StepwireError } from '../errors';
import { ByteList } from '../message/bytes';
import type { Response } from '../message/response';
import { Body, type Read } from '../message/response-body';
import { ownOption } from '../options/yielding';
import { IncomingBody } from '../transport/incoming-body';

/** How much of the body is kept. */
const LIMIT = 1024 * 1024;

function cutError(): StepwireError {
  const message = `with stream, only ${LIMIT} bytes of an error's body are kept; streamErrors: true gives all of it`;
  return new StepwireError('TOO_LARGE', message, { limit: LIMIT });
}

/** The start of an error's body, whose rest was dropped. */
export class CutBody extends Body {
  /** Whether the call has succeeded. A stream that a step has made from this body then fails at its end. */
  accepted = false;
  /** Whether a step outside the `read` phase has read this body since the last attempt, and so may have copied it. */
  wasRead = false;

  override buffer(limit: number): Uint8Array | Promise<Uint8Array> {
    this.wasRead = true;
    return super.buffer(limit);
  }

  override open(): Read {
    this.wasRead = true;
    const read = super.open();
    return async () => (await read()) ?? (this.accepted ? Promise.reject(cutError()) : undefined);
  }
}

async function keepStart(response: Response, call: { cutBody: CutBody | undefined }): Promise<Response> {
  const list = new ByteList();
  for await (const chunk of response.body) if (list.add(chunk) > LIMIT) break;
  if (list.size <= LIMIT) return response.with({ body: list.join() });
  call.cutBody = new CutBody(list.join().subarray(0, LIMIT));
  return response.with({ body: call.cutBody });
}

export function readError(response: Response, call: { cutBody: CutBody | undefined }): Response | Promise<Response> {
  const options: object = response.request.options;
  if (response.status < 400 || response.body.used || ownOption(options, 'streamErrors' as never)) return response;
  return keepStart(response, call);
}

/** Whether the body of `response` is `cut`, or may have been made from it. */
function mayComeFrom(cut: CutBody, { body, status, cached }: Response): boolean {
  let source = body;
  while (source !== cut && source.parent) source = source.parent;
  const size = body.peek()?.length;
  if (source === cut && (body === cut || status >= 400 || size === undefined)) return true;
  if (cached || source instanceof IncomingBody) return false;
  // A step has made this body. A short one that comes with a success is taken for the step's own answer.
  return cut.wasRead && size !== undefined && (status >= 400 || size > LIMIT / 2);
}

async function* thenFail(start: Body): AsyncGenerator<Uint8Array> {
  yield* start;
  throw cutError();
}

/** The start of a body is enough for an error. A caller who accepts the response must not take it for the whole. */
export function failingIfCut(response: Response, cut: CutBody | undefined): Response {
  if (!cut) return response;
  cut.accepted = true;
  return mayComeFrom(cut, response) ? response.with({ data: undefined, body: thenFail(response.body) }) : response;
}
