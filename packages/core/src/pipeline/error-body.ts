// With `stream`, an error response is read into memory, so that an error which nobody reads holds no socket.
// The rest of a long one cannot wait on its connection for a step that might want it: a step that makes another call
// meanwhile would wait for ever for that connection, or for its `concurrency` slot.
import { StepwireError } from '../errors';
import { ByteList } from '../message/bytes';
import type { Response } from '../message/response';
import { Body, type Read } from '../message/response-body';
import { ownOption } from '../options/yielding';
import { shortUrl } from '../redact';

/** How much of the body is kept. */
const LIMIT = 1024 * 1024;
/** A step's body that is longer than this may be an edited copy of a cut one. */
const LONG = LIMIT / 2;
const ADVICE = `with stream, only ${LIMIT} bytes of an error's body are kept; streamErrors: true gives all of it`;

function cutError(): StepwireError {
  return new StepwireError('TOO_LARGE', ADVICE, { limit: LIMIT });
}

/** What a call knows about the errors whose bodies it has cut. */
export interface Cuts {
  /** Whether the call has succeeded. A step's stream that is still reading one of these bodies then fails at its end. */
  accepted: boolean;
  /**
   * Whether a step has read a cut body, and so may have copied it. The `read` phase does not count, since it reads every
   * error to decode it. Nor do earlier attempts, since a step may read an error only to decide on a retry.
   */
  wasRead: boolean;
  /** What the `read` phase has decoded the cut bodies to. */
  readonly data: Set<unknown>;
}

/** The start of an error's body, whose rest was dropped. */
class CutBody extends Body {
  override cut = true;

  constructor(
    start: Uint8Array,
    readonly cuts: Cuts,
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
  if (list.size <= LIMIT) {
    const { cut } = response.body;
    return response.with({ body: Object.assign(new Body(list.join()), { cut }) });
  }
  call.cuts ??= { accepted: false, wasRead: false, data: new Set() };
  return response.with({ body: new CutBody(list.join().subarray(0, LIMIT), call.cuts) });
}

export function readError(response: Response, call: { cuts: Cuts | undefined }): Response | Promise<Response> {
  response.body.cut ??= false;
  const options: object = response.request.options;
  if (response.status < 400 || response.body.used || ownOption(options, 'streamErrors' as never)) return response;
  return keepStart(response, call);
}

/** Notes what the `read` phase has made of a response. */
export function afterReadPhase(response: Response, cuts: Cuts | undefined): Response {
  if (!cuts) return response;
  cuts.wasRead = false;
  // A later attempt may be whole, and have the very text that an earlier one was cut to.
  if (!response.body.cut) cuts.data.delete(response.data);
  // A step in the `read` phase may have replaced the body, before or after it was decoded. So each long body in the
  // chain counts, and a short one is taken for the step's own.
  for (let body: Body | undefined = response.body; body?.cut; body = body.parent) {
    if (Number(body.peek()?.length) > LONG && body.owner?.data) cuts.data.add(body.owner.data);
  }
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

/** The record of the call that cut `body` or one that it replaces. A step may have taken it from another call's error. */
function cutsBehind(body: Body | undefined): Cuts | undefined {
  return body instanceof CutBody ? body.cuts : body && cutsBehind(body.parent);
}

/** The bodies that have been checked. A success is checked before the `prepare` phase gets it, and not again after it. */
const checked = new WeakSet<Body>();

/**
 * Checks the answer of a call that has succeeded. The start of a body is enough for an error, but a caller who gets it
 * as an answer must not take it for the whole.
 */
export function checkAnswer(response: Response, cuts: Cuts | undefined): Response {
  const { body } = response;
  if (!cuts && !body.cut) {
    // Mark the body as whole, since a step of another call may answer with it. `Reflect.set` does not throw if a step
    // has frozen the body.
    if (body.cut === undefined) Reflect.set(body, 'cut', false);
    return response;
  }
  if (cuts) cuts.accepted = true;
  const hasCutData = [cuts, cutsBehind(body)].some((each) => each?.data.has(response.data));
  if (!hasCutData && (body.cut === false || checked.has(body))) return response;

  // Core cannot see what a step made a body from, so it goes by the size, and by whether the step had the error's body.
  const isError = response.status >= 400;
  const stepHadCut = (body.cut && isError) || cuts?.wasRead;
  const isCopy = (size: number): boolean => body.cut !== false && (size === LIMIT || (size > LONG && !!stepHadCut));
  const size = body.peek()?.length;
  const fails = size !== undefined && isCopy(size);
  const data = hasCutData || (fails && isError) ? undefined : response.data;
  // It may be a fallback, which must work, or a summary of the part that the step saw, which must not pass in silence.
  if (!fails || data !== undefined) {
    console.warn('%s', `stepwire: a step answered for ${shortUrl(response.url)} after an error was cut; ${ADVICE}`);
  }
  const answer = response.with({ data, body: fails || size === undefined ? failingIf(isCopy, body) : body });
  checked.add(answer.body);
  return answer;
}
