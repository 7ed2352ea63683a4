import { defineStep, type HttpResponse, type Next, type Step } from '@stepwire/core';
import { sleep } from '@stepwire/lib-wait';
import pRetry from 'p-retry';
import { Budget } from './budget';
import { type RetryOption, type RetryOutcome, type RetrySettings, retryOption, settingsOf } from './options';
import { delayFor, deservesRetry, isFinal, mostTelling } from './policy';

export type { RetryOutcome, RetrySettings } from './options';

/** The options that retry adds. */
export interface RetryOptions {
  /** `false`, the most retries, or settings. Default: 3 retries of safe methods after a transient fault. */
  retry: RetryOption;
}

const DEFAULT_LIMIT = 3;

/**
 * Repeats an attempt that met a transient fault, waiting longer each time.
 *
 * @example
 * client.put('/report', { json, retry: { limit: 5, methods: ['PUT'] } })
 */
export function retry(defaults?: RetryOption): Step<RetryOptions> {
  const budget = new Budget();
  return defineStep<RetryOptions>({
    name: 'retry',
    phase: 'retry',
    options: { retry: retryOption(defaults) },
    around(request, next) {
      const settings = settingsOf(request.options.retry);
      if (settings.budget !== undefined) budget.countCall();
      if (settings.limit === 0) return next();
      // p-retry is entered only after a first attempt that may need it, since most calls never do.
      const judge = (first: RetryOutcome): HttpResponse | Promise<HttpResponse> =>
        settings.when || deservesRetry(first, settings) ? repeat(first, next, settings, budget) : unwrap(first);
      return next().then(
        (response) => judge({ request, response, attempt: 1 }),
        (error: unknown) => judge({ request, error, attempt: 1 }),
      );
    },
  });
}

function unwrap({ response, error }: RetryOutcome): HttpResponse {
  if (response) return response;
  throw error;
}

/** Tells p-retry to go on. It would refuse a `TypeError`, and knows nothing of responses. */
class Again extends Error {}

async function repeat(first: RetryOutcome, next: Next, settings: RetrySettings, budget: Budget): Promise<HttpResponse> {
  const { request } = first;
  const limit = settings.limit ?? DEFAULT_LIMIT;

  /** Waits and gives true if `outcome` is to be followed by another attempt. */
  async function waitToRetry(outcome: RetryOutcome): Promise<boolean> {
    if (outcome.attempt > limit || isFinal(outcome)) return false;
    const verdict = (await settings.when?.(outcome)) ?? deservesRetry(outcome, settings);
    const delay = verdict ? delayFor(outcome, verdict, settings) : undefined;
    if (delay === undefined || (settings.budget !== undefined && !budget.take(settings.budget))) return false;
    await settings.onRetry?.({ ...outcome, delay });
    await outcome.response?.body.cancel();
    await sleep(delay, request.signal);
    return true;
  }

  if (!(await waitToRetry(first))) return unwrap(first);
  let telling = first;
  const last = await pRetry(
    async (retry) => {
      const outcome = await next().then(
        (response): RetryOutcome => ({ request, response, attempt: retry + 1 }),
        (error: unknown): RetryOutcome => ({ request, error, attempt: retry + 1 }),
      );
      telling = mostTelling(telling, outcome);
      const again = await waitToRetry(outcome).catch((error: unknown) => ({ error }));
      if (again === true) throw new Again();
      // What a callback threw goes around p-retry, which would replace anything that is not an Error.
      return again ? { request, error: again.error, attempt: outcome.attempt } : telling;
    },
    { retries: limit - 1, minTimeout: 0 },
  );
  return unwrap(last);
}
