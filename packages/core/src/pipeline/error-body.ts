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
  /** Whether the call has succeeded. A step's stream that is still reading one of these bodies then fails at its end. */
  accepted: boolean;
  /** Whether a step outside the `read` phase has read a cut body since the last attempt, and so may have copied it. */
  wasRead: boolean;
  /** What the `read` phase has decoded the latest cut body to. */
  data?: unknown;
}

/** The start of an error's body, whose rest was dropped. */
class CutBody extends Body {
  override cut = true;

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

/** Notes what the `read` phase has made of a response. */
export function afterReadPhase(response: Response, cuts: Cuts | undefined): Response {
  if (!cuts) return response;
  // Every error's body is read to decode it, so that reading is no sign of a copy.
  cuts.wasRead = false;
  if (response.body instanceof CutBody) cuts.data = response.data;
  return response;
}

/** Gives the chunks of `body`, and then fails if their size is that of a copy. */
async function* failingIf(isCopy: (size: number) => boolean, body: Body): AsyncGenerator<Uint8Array> {
  let size = 0;
  for await (const chunk of body) {
    size += chunk.length;
    yield chunk;
  }
  if (isCopy(size)) throw cutError();
}

function isFromAnAttempt({ body, cached }: Response): boolean {
  let source = body;
  while (source.parent) source = source.parent;
  return cached || source instanceof IncomingBody;
}

/**
 * Checks the answer of a call that has succeeded. The start of a body is enough for an error, but a caller who gets it
 * as an answer must not take it for the whole.
 */
export function checkAnswer(response: Response, cuts: Cuts | undefined): Response {
  const { body } = response;
  if (cuts) cuts.accepted = true;
  // Even a call that has cut nothing may answer with a cut body, which a step took from the error of another call.
  if (!body.cut && (!cuts || isFromAnAttempt(response))) return response;

  // Core cannot see what a step made a body from, so it goes by the size, and by whether the step had the error's body.
  const isCutError = body.cut && response.status >= 400;
  const isCopy = (size: number): boolean => size === LIMIT || (size > LIMIT / 2 && !!(isCutError || cuts?.wasRead));
  const size = body.peek()?.length;
  if (size !== undefined && isCopy(size)) return response.with({ data: undefined, body: failingIf(isCopy, body) });

  // It may be a fallback, which must work, or a summary of the part that the step saw, which must not pass in silence.
  console.warn('%s', `stepwire: a step answered for ${shortUrl(response.url)} after an error was cut; ${ADVICE}`);
  const hasCutData = cuts ? response.data === cuts.data : isCutError;
  const data = hasCutData ? undefined : response.data;
  return response.with({ data, body: size === undefined ? failingIf(isCopy, body) : body });
}
