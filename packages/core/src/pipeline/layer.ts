import { hasBrand, RESPONSE } from '../brand';
import { isStepwireError } from '../errors';
import type { Request } from '../message/request';
import type { Response } from '../message/response';
import type { Resource } from '../message/scope';
import { isThenable } from '../values';
import { inBackground } from './background';
import type { Call } from './call';
import { acceptRequest, acceptResponse } from './results';
import type { Next, Step } from './step';

/** A step and all that is inside it. It never throws: it rejects. */
export type Layer = (request: Request, call: Call) => Promise<Response>;

/** Wraps `inner` in a step. A hook that the step lacks costs nothing. */
export function layer(step: Step, inner: Layer): Layer {
  let result = inner;
  if (step.around) result = around(step, result);
  if (step.onError) result = onError(step, result);
  if (step.onResponse) result = onResponse(step, result);
  if (step.onRequest) result = onRequest(step, result);
  if (step.onEnd) result = onEnd(step, result);
  return result;
}

function around(step: Step, inner: Layer): Layer {
  return (request, call) => {
    let passed: Promise<Response> | undefined;
    const next: Next = (given = request, how = undefined) => {
      try {
        const accepted = acceptRequest(given, step.name, request, call);
        if (how?.background) return inBackground(inner, accepted, call);
        call.throwIfOver();
        passed = inner(accepted, call);
      } catch (error) {
        passed = Promise.reject(call.claim(error, request));
      }
      return call.lend(passed);
    };

    let result: unknown;
    try {
      result = step.around?.(request, next);
    } catch (error) {
      result = Promise.reject(error);
    }
    if (passed && result === passed) return passed;
    return Promise.resolve(result).then(
      (value) => {
        try {
          return acceptResponse(value, step.name, request, call);
        } catch (error) {
          throw call.claim(error, request);
        }
      },
      (error: unknown) => {
        throw call.claim(error, request);
      },
    );
  };
}

function onRequest(step: Step, inner: Layer): Layer {
  const proceed = (value: unknown, request: Request, call: Call): Promise<Response> => {
    if (value === undefined) return inner(request, call);
    if (hasBrand(value, RESPONSE)) return Promise.resolve(acceptResponse(value, step.name, request, call));
    return inner(acceptRequest(value, step.name, request, call), call);
  };
  const proceedLater = async (pending: PromiseLike<unknown>, request: Request, call: Call): Promise<Response> => {
    try {
      const value = await pending;
      call.throwIfOver();
      return proceed(value, request, call);
    } catch (error) {
      throw call.claim(error, request);
    }
  };
  return (request, call) => {
    try {
      const result = step.onRequest?.(request);
      return isThenable(result) ? proceedLater(result, request, call) : proceed(result, request, call);
    } catch (error) {
      return Promise.reject(call.claim(error, request));
    }
  };
}

/** Runs a hook that may replace a response. If it fails, nobody else can release the body, so that happens here. */
export function applyHook(
  step: Step,
  hook: 'onHeaders' | 'onResponse',
  response: Response,
  call: Call,
): Response | Promise<Response> {
  try {
    const result = step[hook]?.(response);
    if (!isThenable(result)) return replaced(result, step, response, call);
    return Promise.resolve(result).then(
      (value) => replaced(value, step, response, call),
      (error: unknown) => drop(response, error),
    );
  } catch (error) {
    return drop(response, error);
  }
}

function replaced(value: unknown, step: Step, response: Response, call: Call): Response {
  try {
    return value === undefined ? response : acceptResponse(value, step.name, response.request, call);
  } catch (error) {
    return drop(response, error);
  }
}

function drop(response: Response, error: unknown): never {
  response.body.finish(response.claim(error));
  throw error;
}

function onResponse(step: Step, inner: Layer): Layer {
  return (request, call) => inner(request, call).then((response) => applyHook(step, 'onResponse', response, call));
}

function onError(step: Step, inner: Layer): Layer {
  return (request, call) =>
    inner(request, call).catch(async (error: unknown) => {
      try {
        const result = await step.onError?.(error, request);
        if (result === undefined || isStepwireError(error, 'HALTED')) throw error;
        return acceptResponse(result, step.name, request, call);
      } catch (thrown) {
        throw call.claim(thrown, request);
      }
    });
}

/** One entry into a step with `onEnd`. The call owns it, so the hook fires even if an inner step never returns. */
class Ending implements Resource {
  response: Response | undefined;
  private fired = false;

  constructor(
    private readonly step: Step,
    private readonly request: Request,
    private readonly call: Call,
  ) {}

  cancel(error?: unknown): void {
    if (this.fired) return;
    this.fired = true;
    const { step, request, response, call } = this;
    call.disown(this);
    try {
      const result = step.onEnd?.({ request, ...(response && { response }), ...(error !== undefined && { error }) });
      if (isThenable(result)) call.awaitHook(Promise.resolve(result));
    } catch (thrown) {
      call.awaitHook(Promise.reject(thrown));
    }
  }
}

function onEnd(step: Step, inner: Layer): Layer {
  return (request, call) => {
    const ending = new Ending(step, request, call);
    call.own(ending);
    return inner(request, call).then(
      (response) => {
        ending.response = response;
        response.body.onFinish((error) => ending.cancel(error));
        return response;
      },
      (error: unknown) => {
        ending.cancel(error);
        throw error;
      },
    );
  };
}
