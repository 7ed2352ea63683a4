import { hasBrand, REQUEST, RESPONSE } from '../brand';
import { StepwireError } from '../errors';
import { createHeaders } from '../message/headers';
import { Request } from '../message/request';
import { Response } from '../message/response';
import type { HttpResponse } from '../types/messages';
import { kindOf } from '../values';
import type { Call } from './call';
import { rootOf } from './cut-bodies';
import { noteDecoding, takeIn } from './error-body';

/** A step, whose name is read only in rare cases: steps have many shapes, so reading a field of one is slow. */
type Named = { readonly name: string };

function misbehaved(step: Named, request: Request, what: string): StepwireError {
  return request.scope.attribute(new StepwireError('STEP_FAILED', `the step "${step.name}" ${what}`), request);
}

/**
 * Takes what a step gave as a response, and ties it to the call if the step made it.
 * `inAttempt` says whether the step runs within an attempt. A response hook must pass it, since the request of its
 * response is the one that was sent, whatever the hook's phase.
 */
export function acceptResponse(value: unknown, step: Named, request: Request, inAttempt?: boolean): Response {
  const response = tied(value, step, request, inAttempt);
  if (response.facts) request.scope.learn(response.facts.read());
  const { cuts } = rootOf(request.scope as Call);
  if (cuts && step.name === 'decode') noteDecoding(response, cuts);
  return response;
}

function tied(value: unknown, step: Named, request: Request, inAttempt: boolean | undefined): Response {
  if (value instanceof Response && value.request?.scope === request.scope) return value;
  if (!hasBrand(value, RESPONSE)) {
    const hint = value === undefined ? 'return what next() gives' : 'make one with createResponse()';
    throw misbehaved(step, request, `returned ${kindOf(value)} in place of a response; ${hint}`);
  }
  const own: Response = Response.from(value as HttpResponse).with({ request });
  // Steps within an attempt assume that a body which they can read is whole. So another call's long error stays
  // unreadable for them, and `readError` takes it in when the attempt ends.
  const response = (inAttempt ?? request.extras.attempt) ? own : takeIn(own);
  if (!response.body.finished) request.scope.own(response.body);
  return response;
}

/** Checks that a step passed on a request. A request from outside this call is applied as a change to `current`. */
export function acceptRequest(value: unknown, step: Named, current: Request): Request {
  if (value instanceof Request && value.scope === current.scope) return value;
  if (!hasBrand(value, REQUEST)) {
    throw misbehaved(step, current, `passed on ${kindOf(value)} in place of a request; use request.with()`);
  }
  const { method, url, headers, body, options, written } = value as Request;
  const {
    method: _method,
    headers: _headers,
    body: _body,
    state: _state,
    steps: _steps,
    signal,
    ...rest
  } = options as typeof options & { steps?: unknown };
  const moved = current
    .with({ method, url, body, ...(signal && { signal }) })
    .with({ headers: createHeaders(headers) });
  const joined = moved.with({ options: rest });
  // The URL and body of another call's request already follow its options.
  return written?.length > 0 ? joined.withExtras({ changed: undefined }) : joined;
}
