// With `stream`, an error response is read into memory, so that an error which nobody reads holds no socket.
// A long one is cut. Leaving its rest on the connection would deadlock a step that makes another call meanwhile, since
// that call may need the same connection or `concurrency` slot.
import type { StepwireError } from '../errors';
import { ByteList } from '../message/bytes';
import type { Response } from '../message/response';
import { Body } from '../message/response-body';
import { ownOption } from '../options/yielding';
import { CutAnswer, CutBody, type Cuts, type CutsHolder, LIMIT, warnOfCut } from './cut-bodies';
import { copyTest, isCopy } from './cut-copies';

/** The call that keeps the `cuts` of its background calls too, since it may answer with what they give. */
function rootOf(call: CutsHolder): CutsHolder {
  return call.parent ? rootOf(call.parent) : call;
}

function withCutBody(response: Response, start: Uint8Array, call: CutsHolder): Response {
  const root = rootOf(call);
  root.cuts ??= { tests: [], data: new Set() };
  const { cuts, answerStream } = root;
  call.cuts = cuts;
  // The call's answer was checked before this cut, but it is still being read, and may go on with this body.
  if (answerStream && !answerStream.finished) {
    cuts.accepted = true;
    warnOfCut(response.url);
  }
  cuts.superseded = false;
  cuts.tests.push(copyTest(start));
  return response.with({ body: new CutBody(start, cuts) });
}

async function keepStart(response: Response, call: CutsHolder): Promise<Response> {
  const list = new ByteList();
  try {
    for await (const chunk of response.body) if (list.add(chunk) > LIMIT) break;
  } catch (error) {
    // A step has answered with a long error that another call had cut already.
    if (response.body.cut && (error as StepwireError).limit === LIMIT) return withCutBody(response, list.join(), call);
    throw error;
  }
  if (list.size > LIMIT) return withCutBody(response, list.join().subarray(0, LIMIT), call);
  const { cut } = response.body;
  return response.with({ body: Object.assign(new Body(list.join()), { cut }) });
}

export function readError(response: Response, call: CutsHolder): Response | Promise<Response> {
  response.body.cut ??= false;
  const { cuts } = rootOf(call);
  if (cuts) cuts.superseded = !response.body.cut;
  const options: object = response.request.options;
  if (response.status < 400 || response.body.used || ownOption(options, 'streamErrors' as never)) return response;
  return keepStart(response, call);
}

/**
 * Takes in a response that a step has from another call. If that call accepted a long error, the steps of this one get
 * its start as they would get their own, so that they can still retry it or turn it into a `STATUS` error.
 */
export function takeIn(response: Response): Response {
  const { status, body, request, data } = response;
  if (status < 400 || !(body instanceof CutAnswer)) return response;
  const call = request.scope as CutsHolder;
  const own = withCutBody(response, body.start, call);
  // The steps get back the `data` that the other call withheld. It is noted, so that this call withholds it too.
  return data === undefined ? afterReadPhase(own.with({ data: body.data }), call.cuts) : own;
}

/** Notes what the `read` phase has decoded a cut body to. */
export function afterReadPhase(response: Response, cuts: Cuts | undefined): Response {
  // A step in the `read` phase may have replaced the body, before or after it was decoded. So each copy in the chain counts.
  for (let body: Body | undefined = response.body; cuts && body?.cut; body = body.parent) {
    if (body.owner?.data && isCopy(body.peek(), cuts.tests)) cuts.data.add(body.owner.data);
  }
  return response;
}
