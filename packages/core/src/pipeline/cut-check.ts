// The start of a body is enough for an error, but a caller who gets it as a response must not take it for the whole.
import type { StepwireError } from '../errors';
import { Hidden } from '../hidden';
import type { Response } from '../message/response';
import { Body } from '../message/response-body';
import { append } from '../values';
import { CutAnswer, CutBody, type Cuts, type CutsHolder, LIMIT, rootOf, warnOfCut } from './cut-bodies';
import { isCopy } from './cut-copies';
import { onCopy, watchStream } from './cut-streams';

/** The bodies that have been checked. A success is checked before the `prepare` phase gets it, and not again after it. */
const checked = new WeakSet<Body>();

/** The record of the call that cut `body` or one that it replaces. A step may have taken it from another call's error. */
function cutsBehind(body: Body | undefined): Cuts | undefined {
  return body instanceof CutBody ? body.cuts.read() : body && cutsBehind(body.parent);
}

/** The nearest body under the stream `body` that is whole or has been checked, and so may be passed on without a warning. */
function safeSource({ streamed, parent }: Body): Body | undefined {
  if (!streamed || !parent) return undefined;
  return parent.cut === false || checked.has(parent) ? parent : safeSource(parent);
}

/** Makes the `added` function for `stream`. It skips the steps' `streams` under it, to reach the attempt's body. */
function counterOf(stream: Body, streams: readonly Body[]): () => number {
  let source: Body | undefined = stream;
  while (source && streams.includes(source)) source = safeSource(source);
  return () => stream.passed - (source?.passed ?? 0);
}

/** The size of a stream that was left early is unknown. `NaN` stands for that, since it equals no other size. */
function sizeOf(body: Body): number {
  return body.peek()?.length ?? (body.complete ? body.passed : Number.NaN);
}

/**
 * Marks a body as whole, because the steps that made it were given no cut body. Steps within an attempt can still have a
 * copy from a step further out. Such a copy only gets the warning, because a whole body that a step has decompressed or
 * stored can have the same text.
 */
export function markWhole(response: Response, { cuts }: CutsHolder): Response {
  const { body } = response;
  // `Reflect.set` does not throw if a step has frozen the body. A stream from another call keeps that call's watcher.
  if (body.cut === undefined && Reflect.set(body, 'cut', false) && cuts && !body.watcher) {
    onCopy(body, cuts.tests, () => warnOfCut(response.url));
  }
  return response;
}

/** Checks the response that a call is about to resolve with. */
export function checkAnswer(response: Response, call: CutsHolder): Response {
  const { body } = response;
  const root = rootOf(call);
  const { cuts } = root;
  if (body.streamed && body.cut !== false) root.streams = append(root.streams, [body]);
  // A background response, or one that comes after the answer, is not the stream that the caller reads.
  if (root.streams.includes(body) && call === root && !root.answered) root.added = counterOf(body, root.streams);
  // A step of another call may answer with this body, and that call then needs to know that it is whole.
  if (!cuts && !body.cut) return markWhole(response, root);
  const theirs = cutsBehind(body);
  const tests = [...(cuts?.tests ?? []), ...(theirs?.tests ?? [])];
  // A body that was cut by a second installation of stepwire comes without a record.
  if (body.cut && !theirs) tests.push((size) => size === LIMIT);
  const bytes = body.peek();
  const fails = isCopy(bytes, tests);
  // A later attempt may be whole, and have the very text that an earlier one was cut to.
  if (fails && body.cut === false) return response;
  const hasCutData = cuts?.data.has(response.data) || theirs?.data.has(response.data) || isCopy(response.data, tests);
  if (!hasCutData && (body.cut === false || checked.has(body))) return response;

  const data = hasCutData ? undefined : response.data;
  const source = safeSource(body);
  // What a step has made may be a fallback, which must work, or a summary of the part that it saw, which must not pass
  // in silence.
  if (source && !hasCutData) body.onFinish(() => sizeOf(body) === sizeOf(source) || warnOfCut(response.url));
  else if (!fails || data !== undefined) warnOfCut(response.url);
  if (!bytes) watchStream(body, tests);
  const answer: Response = response.with({ data, body: fails ? new CutAnswer(bytes as Uint8Array) : body });
  if (hasCutData) answer.withheld = new Hidden(response.data);
  checked.add(answer.body);
  return answer;
}

/** Sets `cut` on the body in a call's error, if a step has copied a cut body into a response of its own. */
export function markCopy(error: unknown, cuts: Cuts | undefined): void {
  if (!cuts) return;
  const body = (error as StepwireError | undefined)?.response?.body;
  if (body instanceof Body && isCopy(body.peek(), cuts.tests)) Reflect.set(body, 'cut', true);
}
