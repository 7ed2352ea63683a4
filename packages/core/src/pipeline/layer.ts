import { hasBrand, RESPONSE } from '../brand';
import { isStepwireError } from '../errors';
import { Request } from '../message/request';
import type { Response } from '../message/response';
import { Signals } from '../message/signals';
import type { Resource } from '../types/content';
import { isThenable, noop } from '../values';
import { Call, type Layer, type Outward } from './call';
import { acceptRequest, acceptResponse } from './results';
import type { Next, Step } from './step';

type ResponseHook = 'onHeaders' | 'onResponse';

/** Wraps `inner` in a step. A hook that the step lacks costs nothing. */
export function layer(step: Step, inner: Layer): Layer {
  let result = inner;
  if (step.around) result = around(step, result);
  if (step.onError) result = asLayer(onError(step, result));
  if (step.onResponse) result = onResponse(step, result);
  if (step.onRequest) result = onRequest(step, result);
  if (step.onEnd) result = asLayer(onEnd(step, result));
  return result;
}

/** Does `first`, and then `rest`. It waits only if `first` does. */
export function inTurn(first: Outward, rest: Outward | undefined): Outward {
  if (!rest) return first;
  return (response) => {
    const result = first(response);
    return result instanceof Promise ? result.then(rest) : rest(result);
  };
}

/** Makes a layer of a function that knows nothing of `outward`. */
export function asLayer(run: (request: Request, call: Call) => Promise<Response>): Layer {
  return (request, call, outward) => (outward ? run(request, call).then(outward) : run(request, call));
}

/** Runs `inner` as a call of its own, which may outlive `parent`. The client's `close` waits for it. */
function inBackground(inner: Layer, request: Request, parent: Call): Promise<Response> {
  const call = new Call(parent.setup, parent.callOptions, { ...parent.state }, parent.lifetime);
  call.attempts = parent.attempts;
  const { method, url, origin, headers, body, trusted } = request;
  const { signals } = request.extras;
  const extras = { ...request.extras, signals: signals && new Signals(signals.list) };
  const options = { ...request.options, signal: undefined };
  const own = new Request(call, method, url, origin, headers, body, options, trusted, extras);
  const pending = call.run(inner, own, true);
  pending.catch(noop);
  return pending;
}

function passedOn(value: unknown, step: Step, given: Request): Request {
  const request = acceptRequest(value, step.name, given);
  const { watchers } = given.extras;
  if (watchers && request !== given) for (const watcher of watchers) watcher(step, given, request);
  return request;
}

function around(step: Step, inner: Layer): Layer {
  return (request, call, outward) => {
    let passed: Promise<Response> | undefined;
    const next: Next = (given = request, how = undefined) => {
      try {
        const accepted = passedOn(given, step, request);
        if (how?.background) return inBackground(inner, accepted, call);
        call.throwIfOver();
        if (passed) call.forked = true;
        passed = inner(accepted, call);
      } catch (error) {
        passed = Promise.reject(call.attribute(error, request));
      }
      return call.track(passed);
    };

    let result: unknown;
    try {
      result = step.around?.(request, next);
    } catch (error) {
      result = Promise.reject(error);
    }
    if (passed && result === passed) return outward ? passed.then(outward) : passed;
    return Promise.resolve(result).then(
      (value) => {
        const response = acceptResponse(value, step.name, request);
        return outward ? outward(response) : response;
      },
      (error: unknown) => {
        throw call.attribute(error, request);
      },
    );
  };
}

function onRequest(step: Step, inner: Layer): Layer {
  const proceed = (value: unknown, request: Request, call: Call, outward?: Outward): Promise<Response> => {
    if (value === undefined) return inner(request, call, outward);
    const answers = !(value instanceof Request) && hasBrand(value, RESPONSE);
    if (answers) return Promise.resolve(acceptResponse(value, step.name, request)).then(outward);
    return inner(passedOn(value, step, request), call, outward);
  };
  const proceedLater = async (pending: unknown, request: Request, call: Call, outward?: Outward): Promise<Response> => {
    try {
      const value = await pending;
      call.throwIfOver();
      return proceed(value, request, call, outward);
    } catch (error) {
      throw call.attribute(error, request);
    }
  };
  return (request, call, outward) => {
    try {
      const result = step.onRequest?.(request);
      return (isThenable(result) ? proceedLater : proceed)(result, request, call, outward);
    } catch (error) {
      return Promise.reject(call.attribute(error, request));
    }
  };
}

/** Runs a hook that may replace a response. If it fails, nobody else can release the body, so that happens here. */
export function applyHook(step: Step, hook: ResponseHook, response: Response): Response | Promise<Response> {
  try {
    const result = step[hook]?.(response);
    if (!isThenable(result)) return replaced(result, step, response);
    return Promise.resolve(result)
      .then((value) => replaced(value, step, response))
      .catch((error: unknown) => drop(response, error));
  } catch (error) {
    return drop(response, error);
  }
}

function replaced(value: unknown, step: Step, response: Response): Response {
  return value === undefined ? response : acceptResponse(value, step.name, response.request);
}

function drop(response: Response, error: unknown): never {
  response.body.finish(response.attribute(error));
  throw error;
}

function onResponse(step: Step, inner: Layer): Layer {
  const apply = (response: Response): Response | Promise<Response> => applyHook(step, 'onResponse', response);
  return (request, call, outward) => inner(request, call, inTurn(apply, outward));
}

function onError(step: Step, inner: Layer): Layer {
  return (request, call) =>
    inner(request, call).catch(async (error: unknown) => {
      try {
        const result = await step.onError?.(error, request);
        if (result === undefined || isStepwireError(error, 'HALTED')) throw error;
        return acceptResponse(result, step.name, request);
      } catch (thrown) {
        throw call.attribute(thrown, request);
      }
    });
}

function onEnd(step: Step, inner: Layer): Layer {
  const entered = new WeakSet<Request>();
  return (given, call) => {
    // Each entry has a request of its own, by which the step can tell which one has ended.
    const request = entered.has(given) ? given.with({}) : given;
    entered.add(request);
    let response: Response | undefined;
    let ended = false;
    const end = (error?: unknown): void => {
      if (ended) return;
      ended = true;
      call.disown(entry);
      try {
        const result = step.onEnd?.({ request, ...(response && { response }), ...(error !== undefined && { error }) });
        if (isThenable(result)) call.awaitHook(Promise.resolve(result));
      } catch (thrown) {
        call.awaitHook(Promise.reject(thrown));
      }
    };
    // The call owns it, so the hook fires even if an inner step never returns.
    const entry: Resource = { cancel: end };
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
