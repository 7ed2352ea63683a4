// With `stream`, an error response is read into memory, so that an error which nobody reads holds no socket.
// The rest of a long one cannot wait on its connection for a step that might want it: a step that makes another call
// meanwhile would wait for ever for that connection, or for its `concurrency` slot.
import { StepwireError } from '../errors';
import { ByteList } from '../message/bytes';
import type { Response } from '../message/response';
import { Body, type Read } from '../message/response-body';
import { ownOption } from '../options/yielding';
import { shortUrl } from '../redact';
import { IncomingBody } from '../transport/incoming-body';

/** How much of the body is kept. */
const LIMIT = 1024 * 1024;
const ADVICE = `with stream, only ${LIMIT} bytes of an error's body are kept; streamErrors: true gives all of it`;

function cutError(): StepwireError {
  return new StepwireError('TOO_LARGE', ADVICE, { limit: LIMIT });
}

/** What a call knows about the errors whose bodies it has cut. */
export interface Cuts {
  /** Whether the call has succeeded. A stream that a step has made from a cut body then fails at its end. */
  accepted: boolean;
  /** Whether a step outside the `read` phase has read a cut body since the last attempt, and so may have copied it. */
  wasRead: boolean;
}

/** The start of an error's body, whose rest was dropped. */
class CutBody extends Body {
  readonly cut = true;

  constructor(
    start: Uint8Array,
    private readonly cuts: Cuts,
  ) {
    super(start);
  }

  override buffer(limit: number): Uint8Array | Promise<Uint8Array> {
    this.cuts.wasRead = true;
    return super.buffer(limit);
  }

  override open(): Read {
    this.cuts.wasRead = true;
    const read = super.open();
    return async () => (await read()) ?? (this.cuts.accepted ? Promise.reject(cutError()) : undefined);
  }
}

async function keepStart(response: Response, call: { cuts: Cuts | undefined }): Promise<Response> {
  const list = new ByteList();
  for await (const chunk of response.body) if (list.add(chunk) > LIMIT) break;
  if (list.size <= LIMIT) return response.with({ body: list.join() });
  call.cuts ??= { accepted: false, wasRead: false };
  return response.with({ body: new CutBody(list.join().subarray(0, LIMIT), call.cuts) });
}

export function readError(response: Response, call: { cuts: Cuts | undefined }): Response | Promise<Response> {
  const options: object = response.request.options;
  if (response.status < 400 || response.body.used || ownOption(options, 'streamErrors' as never)) return response;
  return keepStart(response, call);
}

async function* thenFail(start: Body): AsyncGenerator<Uint8Array> {
  yield* start;
  throw cutError();
}

function failingAtItsEnd(response: Response): Response {
  return response.with({ data: undefined, body: thenFail(response.body) });
}

/**
 * Checks the answer of a call that has succeeded. The start of a body is enough for an error, but a caller who gets it
 * as an answer must not take it for the whole.
 */
export function checkAnswer(response: Response, cuts: Cuts | undefined): Response {
  if (cuts) cuts.accepted = true;
  // The body may have been cut by another call, whose error a step has caught.
  if (response.body instanceof CutBody) return failingAtItsEnd(response);
  if (!cuts) return response;

  let source = response.body;
  while (!(source instanceof CutBody) && source.parent) source = source.parent;
  const replacesCut = source instanceof CutBody;
  const isFromAnotherAttempt = !replacesCut && (source instanceof IncomingBody || response.cached);
  if (isFromAnotherAttempt) return response;

  // A step has made this body, and only its size and the step's reading hint at what from.
  const size = response.body.peek()?.length;
  const wasSeen = cuts.wasRead || (replacesCut && response.status >= 400);
  const isCopy = size === undefined ? replacesCut : size === LIMIT || (wasSeen && size > LIMIT / 2);
  if (isCopy) return failingAtItsEnd(response);
  // It may be a fallback, which must work, or a summary of the part that the step saw, which must not pass in silence.
  console.warn('%s', `stepwire: a step answered for ${shortUrl(response.url)} after an error was cut; ${ADVICE}`);
  return response;
}
