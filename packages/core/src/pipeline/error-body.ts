// With `stream`, an error response is read into memory, so that an error which nobody reads holds no socket.
// The rest of a long one cannot wait on its connection for a step that might want it: a step that makes another call
// meanwhile would wait for ever for that connection, or for its `concurrency` slot.
import { StepwireError } from '../errors';
import { asBytes, ByteList, concat, EMPTY } from '../message/bytes';
import type { Response } from '../message/response';
import { Body, type Read } from '../message/response-body';
import { ownOption } from '../options/yielding';
import { shortUrl } from '../redact';
import { type CopyTest, copyTest, END } from './cut-copies';

/** How much of the body is kept. */
const LIMIT = 1024 * 1024;
const ADVICE = `with stream, only ${LIMIT} bytes of an error's body are kept; streamErrors: true gives all of it`;

function cutError(): StepwireError {
  return new StepwireError('TOO_LARGE', ADVICE, { limit: LIMIT });
}

/** What a call knows about the errors whose bodies it has cut. */
export interface Cuts {
  /** Whether the call has succeeded. A step's stream that is still reading one of these bodies then fails at its end. */
  accepted?: boolean;
  /** Whether an attempt has been answered since the last cut, and has kept its whole body. */
  superseded?: boolean;
  /** The test for copies of each cut body. */
  readonly tests: CopyTest[];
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

  override open(): Read {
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
  const kept = list.join().subarray(0, LIMIT);
  call.cuts ??= { tests: [], data: new Set() };
  call.cuts.superseded = false;
  call.cuts.tests.push(copyTest(kept));
  return response.with({ body: new CutBody(kept, call.cuts) });
}

export function readError(response: Response, call: { cuts: Cuts | undefined }): Response | Promise<Response> {
  response.body.cut ??= false;
  if (call.cuts) call.cuts.superseded = true;
  const options: object = response.request.options;
  if (response.status < 400 || response.body.used || ownOption(options, 'streamErrors' as never)) return response;
  return keepStart(response, call);
}

/** Whether `content` is text or bytes that one of `tests` takes for a copy. */
function isCopy(content: unknown, tests: readonly CopyTest[]): boolean {
  const bytes = asBytes(content);
  return !!bytes && tests.some((test) => test(bytes.length, bytes));
}

/** Notes what the `read` phase has decoded a cut body to. */
export function afterReadPhase(response: Response, cuts: Cuts | undefined): Response {
  if (!cuts) return response;
  // A later attempt may be whole, and have the very text that an earlier one was cut to.
  if (!response.body.cut) cuts.data.delete(response.data);
  // A step in the `read` phase may have replaced the body, before or after it was decoded. So each copy in the chain counts.
  for (let body: Body | undefined = response.body; body?.cut; body = body.parent) {
    if (body.owner?.data && isCopy(body.peek(), cuts.tests)) cuts.data.add(body.owner.data);
  }
  return response;
}

/** Gives the chunks of `body`, and then fails if one of `tests` takes them for a copy. */
async function* failingIfCopy(body: Body, tests: readonly CopyTest[]): AsyncGenerator<Uint8Array> {
  let size = 0;
  let end = EMPTY;
  for await (const chunk of body) {
    size += chunk.length;
    end = concat([end.subarray(-END), chunk.subarray(-END)]);
    yield chunk;
  }
  if (tests.some((test) => test(size, end))) throw cutError();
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
  const theirs = cutsBehind(body);
  const hasCutData = [cuts, theirs].some((each) => each?.data.has(response.data));
  if (!hasCutData && (body.cut === false || checked.has(body))) return response;

  const tests = [cuts, theirs].flatMap((each) => each?.tests ?? []);
  // A body that another copy of core has cut comes without a record.
  if (body.cut && !theirs) tests.push((size) => size === LIMIT);
  const fails = isCopy(body.peek(), tests);
  const data = hasCutData || isCopy(response.data, tests) ? undefined : response.data;
  // A step's stream gets no warning of its own if it wraps a later attempt, as `progress` does, or a checked answer.
  const onlyWraps = body.streamed && ((cuts?.superseded && !body.cut) || checked.has(body.parent as Body));
  // What a step has made may be a fallback, which must work, or a summary of the part that it saw, which must not pass
  // in silence.
  if ((!fails || data !== undefined) && !onlyWraps) {
    console.warn('%s', `stepwire: a step answered for ${shortUrl(response.url)} after an error was cut; ${ADVICE}`);
  }
  const answer = response.with({ data, body: fails || !body.peek() ? failingIfCopy(body, tests) : body });
  checked.add(answer.body);
  return answer;
}
