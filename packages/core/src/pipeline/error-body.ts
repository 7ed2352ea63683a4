// With `stream`, an error response is read into memory, so that an error which nobody reads holds no socket.
// A long one is cut. Leaving its rest on the connection would deadlock a step that makes another call meanwhile, since
// that call may need the same connection or `concurrency` slot.
import type { StepwireError } from '../errors';
import { ByteList, utf8 } from '../message/bytes';
import { type Response, textOf } from '../message/response';
import { Body } from '../message/response-body';
import { ownOption } from '../options/yielding';
import type { Call } from './call';
import { CutAnswer, CutBody, type Cuts, type CutsHolder, LIMIT, rootOf, warnOfCut } from './cut-bodies';
import { markWhole } from './cut-check';
import { copyTest, isCopy } from './cut-copies';
import { watchStream } from './cut-streams';

function withCutBody(response: Response, start: Uint8Array, root: CutsHolder): Response {
  root.cuts ??= { root, tests: [], data: new Set() };
  const { cuts, streams } = root;
  // The call's answer was checked before this cut, but it is still being read, and may go on with this body.
  const open = streams.filter((stream) => !stream.finished);
  for (const stream of open) watchStream(stream, cuts.tests);
  if (open.length > 0) warnOfCut(response.url);
  // A step that copies the body as text gives it in UTF-8, whatever encoding it came in.
  cuts.tests.push(copyTest(start), copyTest(utf8(textOf(start, response))));
  return response.with({ body: new CutBody(start, cuts) });
}

async function keepStart(response: Response, root: CutsHolder): Promise<Response> {
  const list = new ByteList();
  try {
    for await (const chunk of response.body) if (list.add(chunk) > LIMIT) break;
  } catch (error) {
    // A step has answered with a long error that another call had cut already.
    if (response.body.cut && (error as StepwireError).limit === LIMIT) return withCutBody(response, list.join(), root);
    throw error;
  }
  if (list.size > LIMIT) return withCutBody(response, list.join().subarray(0, LIMIT), root);
  const body = new Body(list.join());
  body.cut = response.body.cut;
  return markWhole(response.with({ body }), root);
}

export function readError(response: Response, call: CutsHolder): Response | Promise<Response> {
  const options: object = response.request.options;
  const passes = response.status < 400 || response.body.used || ownOption(options, 'streamErrors' as never);
  return (passes ? markWhole : keepStart)(response, rootOf(call));
}

/**
 * Takes in a response that a step has from another call. If that call accepted a long error, the steps of this one get
 * its start as they would get their own, so that they can still retry it or turn it into a `STATUS` error.
 */
export function takeIn(response: Response): Response {
  const { status, body, request, withheld } = response;
  if (status < 400 || !(body instanceof CutAnswer)) return response;
  const root = rootOf(request.scope as Call);
  const own = withCutBody(response, body.start.read(), root);
  if (!withheld) return own;
  // The steps get back the `data` that the other call withheld. It is noted, so that this call withholds it too.
  const data = withheld.read();
  root.cuts?.data.add(data);
  return own.with({ data });
}

/** Notes the `data` that the `decode` step has given a response, if it comes from a cut error. */
export function noteDecoding({ status, body, data }: Response, cuts: Cuts): void {
  // `data` counts as a step's own if the status is below 400, where `decode` does nothing, or if the body is unused.
  if (status >= 400 && data && body.used && isCopy(body.peek(), cuts.tests)) cuts.data.add(data);
}
