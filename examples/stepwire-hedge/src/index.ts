import {
  defineStep,
  type HttpRequest,
  type HttpResponse,
  isStepwireError,
  type Next,
  option,
  ROLE,
  type Step,
  StepwireError,
} from '@stepwire/core';

/** The options that hedge adds to a client and to each call. */
export interface HedgeOptions {
  /** The milliseconds to wait for the headers before sending a second request, or `false` to send only one. */
  hedge: number | false;
}

const SAFE_METHODS = new Set(['GET', 'HEAD', 'OPTIONS']);
const EXPECTED = 'milliseconds from 0 to 2147483647, or false';

const isDelay = (value: unknown): boolean =>
  value === false || (typeof value === 'number' && value >= 0 && value < 2 ** 31);

const canSendTwice = (request: HttpRequest): boolean =>
  SAFE_METHODS.has(request.method) &&
  request.repeatable &&
  (request.body?.replayable ?? true) &&
  !request.headers.has('upgrade');

/**
 * Sends a safe request again if it has no response after `delay` milliseconds, and cancels the one that loses.
 *
 * @example
 * createClient().use(hedge(50)).get(url, { hedge: 200 })
 */
export function hedge(delay: number | false): Step<HedgeOptions> {
  if (!isDelay(delay)) throw new StepwireError('INVALID_OPTION', `hedge takes ${EXPECTED}`);
  return defineStep<HedgeOptions>({
    name: 'hedge',
    // This role is outside routing, limits and signing, so each request gets its own replica, turn and signature.
    [ROLE]: { is: 'repeat' },
    options: { hedge: option({ default: delay, check: (value) => isDelay(value) || EXPECTED }) },
    around(request, next) {
      const wait = request.options.hedge;
      return typeof wait === 'number' && canSendTwice(request) ? race(request, next, wait) : next();
    },
  });
}

function race(request: HttpRequest, next: Next, delay: number): Promise<HttpResponse> {
  return new Promise((resolve, reject) => {
    const running = new Set<AbortController>();
    // An inner step may have committed the call during the delay.
    const timer = setTimeout(() => request.repeatable && send(), delay);
    send();

    async function send(): Promise<void> {
      const own = new AbortController();
      running.add(own);
      try {
        const response = await next(request.with({ signal: own.signal }));
        if (decides(own, response.status < 500)) resolve(response);
        else await response.body.cancel();
      } catch (error) {
        if (decides(own, isStepwireError(error, 'HALTED'))) reject(error);
      }
    }

    /** Ends the race, unless it is already over, or this result is not final and the other request may do better. */
    function decides(own: AbortController, final: boolean): boolean {
      if (!running.delete(own) || (!final && running.size > 0)) return false;
      clearTimeout(timer);
      for (const loser of running) loser.abort();
      running.clear();
      return true;
    }
  });
}
