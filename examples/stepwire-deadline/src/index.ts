import { AsyncLocalStorage } from 'node:async_hooks';
import type { IncomingMessage } from 'node:http';
import { defineStep, ROLE, type Step, StepwireError } from '@stepwire/core';

const HEADER = 'x-timeout-ms';

/** When the work in hand must end, in the terms of `Date.now()`. */
const storage = new AsyncLocalStorage<number>();

/**
 * Runs `work` under the deadline in the header of `incoming`, if it has a valid one.
 *
 * @example
 * createServer((req, res) => withDeadline(req, () => handle(req, res)))
 */
export function withDeadline<T>(incoming: Pick<IncomingMessage, 'headers'>, work: () => T, header = HEADER): T {
  const left = incoming.headers[header.toLowerCase()];
  if (typeof left !== 'string' || !/^\d{1,9}$/.test(left)) return work();
  return storage.run(Math.min(Date.now() + Number(left), storage.getStore() ?? Infinity), work);
}

/**
 * Ends each call by the deadline of `withDeadline`, and tells the server in `header` how many milliseconds are left.
 *
 * @example
 * createClient().use(deadline())
 */
export function deadline(header = HEADER): Step[] {
  const shorten = defineStep({
    name: 'deadline',
    // This phase is outside retries and queues, so the timeout covers their waits.
    phase: 'call',
    onRequest(request) {
      const end = storage.getStore();
      if (end === undefined) return;
      const total = end - Date.now();
      if (total > 0) return request.with({ options: { timeout: { total } } });
      throw new StepwireError('TIMEOUT', 'the deadline of the incoming request has passed', { phase: 'total' });
    },
  });
  const tell = defineStep({
    name: 'deadline-header',
    // This role is inside every wait, so the header has the time that is left at sending.
    [ROLE]: { is: 'trace', adds: [header] },
    onRequest(request) {
      if (request.deadline === undefined) return;
      return request.withHeader(header, Math.max(0, Math.floor(request.deadline - Date.now())));
    },
  });
  return [shorten, tell];
}
