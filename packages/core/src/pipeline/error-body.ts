// With `stream`, an error response is read into memory, so that an error which nobody reads holds no socket.
// A long one is cut. Leaving its rest on the connection would deadlock a step that makes another call meanwhile, since
// that call may need the same connection or `concurrency` slot.
import type { StepwireError } from '../errors';
import { ByteList } from '../message/bytes';
import type { Response } from '../message/response';
import { Body } from '../message/response-body';
import { ownOption } from '../options/yielding';
import { CutAnswer, CutBody, type Cuts, LIMIT } from './cut-bodies';
import { copyTest, isCopy } from './cut-copies';

/** A call, as far as this file needs it. */
interface CutsHolder {
  cuts?: Cuts | undefined;
  readonly parent?: CutsHolder | undefined;
}

/** A background call shares its parent's record, since the parent may answer with what the background call gives. */
function cutsOf(call: CutsHolder): Cuts {
  call.cuts ??= call.parent ? cutsOf(call.parent) : { tests: [], data: new Set() };
  return call.cuts;
}

function withCutBody(response: Response, start: Uint8Array, call: CutsHolder): Response {
  const cuts = cutsOf(call);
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
  if (call.cuts) call.cuts.superseded = !response.body.cut;
  const options: object = response.request.options;
  if (response.status < 400 || response.body.used || ownOption(options, 'streamErrors' as never)) return response;
  return keepStart(response, call);
}

/**
 * Takes in a response that a step has from another call. If that call accepted a long error, the steps of this one get
 * its start as they would get their own, so that they can still retry it or turn it into a `STATUS` error. Within an
 * attempt that is left to `readError`, since steps such as `cache` run there and take every readable body for whole.
 */
export function takeIn(response: Response): Response {
  const { status, body, request } = response;
  if (status < 400 || !(body instanceof CutAnswer) || request.extras.attempt) return response;
  return withCutBody(response, body.start, request.scope as CutsHolder);
}

/** Notes what the `read` phase has decoded a cut body to. */
export function afterReadPhase(response: Response, cuts: Cuts | undefined): Response {
  // A step in the `read` phase may have replaced the body, before or after it was decoded. So each copy in the chain counts.
  for (let body: Body | undefined = response.body; cuts && body?.cut; body = body.parent) {
    if (body.owner?.data && isCopy(body.peek(), cuts.tests)) cuts.data.add(body.owner.data);
  }
  return response;
}
