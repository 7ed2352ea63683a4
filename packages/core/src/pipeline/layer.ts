import { hasBrand, RESPONSE } from '../brand';
import { isStepwireError, StepwireError } from '../errors';
import { Extras } from '../message/extras';
import { Request } from '../message/request';
import type { Response } from '../message/response';
import { Signals } from '../message/signals';
import { defineSlot } from '../message/slot';
import type { Resource } from '../types/content';
import { isThenable, noop } from '../values';
import { Call, type Layer } from './call';
import { acceptRequest, acceptResponse } from './results';
import type { Next, Outcome, Step } from './step';

type ResponseHook = 'onHeaders' | 'onResponse';

/**
 * Wraps `inner` in each hook that a step has. The last one added is the outermost, so a step's `onError` does not see
 * the errors of its own `onRequest` or `onResponse`.
 */
export function layer(step: Step, inner: Layer): Layer {
  let result = inner;
  if (step.around) result = around(step, result);
  if (step.onError) result = onError(step, result);
  if (step.onResponse) result = onResponse(step, result);
  if (step.onRequest) result = onRequest(step, result);
  if (step.onEnd) result = onEnd(step, result);
  return result;
}

/** Runs `inner` as a call of its own, which may outlive `parent`. The client's `close` waits for it. */
function inBackground(
  inner: Layer,
  request: Request,
  parent: Call,
  how: NonNullable<Parameters<Next>[1]>,
): Promise<Response> {
  const { setup, callOptions, state, lifetime, history } = parent;
  const call = new Call(setup, callOptions, { ...state }, lifetime, how.inHistory ? history : undefined);
  call.parent = parent;
  call.attempts = parent.attempts;
  const { method, url, origin, headers, body, trusted } = request;
  const { signals } = request.extras;
  // The background call's timers start anew, but its `deadline` must not promise a server more time than the parent
  // has.
  const deadlines = [(): number => request.deadline ?? Number.POSITIVE_INFINITY];
  const extras = new Extras(request.extras, { signals: signals && new Signals(signals.list), deadlines });
  const options = { ...request.options, signal: undefined };
  const own = new Request(call, method, url, origin, headers, body, options, trusted, extras, request.written);
  const pending = call.run(inner, own, true);
  pending.catch(noop);
  how.onStart?.(() => call.interrupt(new StepwireError('ABORTED', 'a step cancelled its background request')));
  return pending;
}

/** Checks the request that a step passes inwards, and tells its watchers if the step has changed it. */
function checkedRequest(value: unknown, step: Step, given: Request): Request {
  const request = acceptRequest(value, step, given);
  const { watchers } = given.extras;
  if (watchers && request !== given) for (const watcher of watchers) watcher(step, given, request);
  return request;
}

function around(step: Step, inner: Layer): Layer {
  return (request, call) => {
    let latestNext: Promise<Response> | undefined;
    const next: Next = (given = request, how = undefined) => {
      try {
        const accepted = checkedRequest(given, step, request);
        if (how?.background) return inBackground(inner, accepted, call, how);
        call.throwIfOver();
        if (latestNext) call.forked = true;
        latestNext = inner(accepted, call);
      } catch (error) {
        latestNext = Promise.reject(call.attribute(error, request));
      }
      return call.track(latestNext);
    };

    let result: unknown;
    try {
      result = step.around?.(request, next);
    } catch (error) {
      result = Promise.reject(error);
    }
    // A step that returns `next()` as it is needs no check, and so costs no promise.
    if (latestNext && result === latestNext) return latestNext;
    return Promise.resolve(result).then(
      (value) => acceptResponse(value, step, request),
      (error: unknown) => {
        throw call.attribute(error, request);
      },
    );
  };
}

function onRequest(step: Step, inner: Layer): Layer {
  const proceed = (value: unknown, request: Request, call: Call): Promise<Response> => {
    if (value === undefined) return inner(request, call);
    const answers = !(value instanceof Request) && hasBrand(value, RESPONSE);
    if (answers) return Promise.resolve(acceptResponse(value, step, request));
    return inner(checkedRequest(value, step, request), call);
  };
  const proceedLater = async (pending: unknown, request: Request, call: Call): Promise<Response> => {
    try {
      const value = await pending;
      call.throwIfOver();
      return proceed(value, request, call);
    } catch (error) {
      throw call.attribute(error, request);
    }
  };
  return (request, call) => {
    try {
      const result = step.onRequest?.(request);
      return (isThenable(result) ? proceedLater : proceed)(result, request, call);
    } catch (error) {
      return Promise.reject(call.attribute(error, request));
    }
  };
}

/** Runs a hook that may replace a response. If it fails, nobody else can release the body, so that happens here. */
export function applyHook(
  step: Step,
  hook: ResponseHook,
  response: Response,
  inAttempt: boolean,
): Response | Promise<Response> {
  try {
    // `step[hook]` would be slower, since steps have many shapes.
    const result = hook === 'onResponse' ? step.onResponse?.(response) : step.onHeaders?.(response);
    if (!isThenable(result)) return replaced(result, step, response, inAttempt);
    return Promise.resolve(result)
      .then((value) => replaced(value, step, response, inAttempt))
      .catch((error: unknown) => drop(response, error));
  } catch (error) {
    return drop(response, error);
  }
}

function replaced(value: unknown, step: Step, response: Response, inAttempt: boolean): Response {
  return value === undefined ? response : acceptResponse(value, step, response.request, inAttempt);
}

function drop(response: Response, error: unknown): never {
  response.body.finish(response.attribute(error));
  throw error;
}

function onResponse(step: Step, inner: Layer): Layer {
  const inside = (response: Response): Response | Promise<Response> => applyHook(step, 'onResponse', response, true);
  const outside = (response: Response): Response | Promise<Response> => applyHook(step, 'onResponse', response, false);
  return (request, call) => inner(request, call).then(request.extras.attempt ? inside : outside);
}

function onError(step: Step, inner: Layer): Layer {
  return (request, call) =>
    inner(request, call).catch(async (error: unknown) => {
      try {
        const result = await step.onError?.(error, request);
        if (result === undefined || isStepwireError(error, 'HALTED')) throw error;
        return acceptResponse(result, step, request);
      } catch (thrown) {
        throw call.attribute(thrown, request);
      }
    });
}

function outcomeOf(request: Request, response: Response | undefined, error: unknown): Outcome {
  if (error === undefined) return response ? { request, response } : { request };
  return response ? { request, response, error } : { request, error };
}

/** A class and not a literal, for the reason given at `SlotValue`. */
class Ending implements Resource {
  constructor(readonly cancel: (error?: unknown) => void) {}
}

function onEnd(step: Step, inner: Layer): Layer {
  const entered = defineSlot<true>('run');
  return (given, call) => {
    // A step may be entered several times in one call. Each entry gets its own request object, so that `onEnd` can tell
    // them apart.
    const request = entered.get(given) ? given.with({}) : given;
    entered.set(request, true);
    let response: Response | undefined;
    let ended = false;
    const end = (error?: unknown): void => {
      if (ended) return;
      ended = true;
      call.disown(entry);
      try {
        const result = step.onEnd?.(outcomeOf(request, response, error));
        if (isThenable(result)) call.awaitHook(Promise.resolve(result));
      } catch (thrown) {
        call.awaitHook(Promise.reject(thrown));
      }
    };
    // The call owns this entry, so `onEnd` fires even if an inner step never returns.
    const entry = new Ending(end);
    call.own(entry);
    return inner(request, call).then(
      (answer) => {
        response = answer;
        answer.body.onFinish(end);
        return answer;
      },
      (error: unknown) => {
        end(error);
        throw error;
      },
    );
  };
}
