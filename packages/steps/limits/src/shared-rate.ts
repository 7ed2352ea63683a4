import { type HttpRequest, StepwireError } from '@stepwire/core';
import { sleep } from '@stepwire/lib-wait';
import { Queue } from './queue';

/** The part of a rate-limiter-flexible limiter that `rateLimit` uses. */
export interface RateLimiter {
  /** Takes one point for `key`, the origin. When there is none left, it rejects with `{ msBeforeNext }`. */
  consume(key: string): Promise<unknown>;
}

const ANSWER_TIMEOUT = 10_000;
/** How often to ask about a quota that states no end. */
const POLL = 1000;

/** Gives nothing when a point was taken, or else how long to wait. */
async function ask(limiter: RateLimiter, origin: string, idle: AbortSignal): Promise<number | undefined> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const stop = (): void => clearTimeout(timer);
  const silence = new Promise<never>((_resolve, reject) => {
    timer = setTimeout(() => reject(new Error(`no answer in ${ANSWER_TIMEOUT} ms`)), ANSWER_TIMEOUT);
  });
  idle.addEventListener('abort', stop);
  try {
    await Promise.race([limiter.consume(origin), silence]);
    return undefined;
  } catch (refusal) {
    const wait = (refusal as { msBeforeNext?: unknown } | undefined)?.msBeforeNext;
    if (typeof wait !== 'number') throw refusal;
    return wait >= 0 ? wait + 1 : POLL;
  } finally {
    stop();
    idle.removeEventListener('abort', stop);
  }
}

/** Gives a function that resolves when `limiter` has granted a request its point. */
export function sharedRate(limiter: RateLimiter, maxQueue: number): (request: HttpRequest) => Promise<void> {
  const queues = new Map<string, Queue>();

  /** Asks for one point at a time, which keeps the order and spares the store. */
  async function serve(origin: string, queue: Queue, idle: AbortSignal): Promise<void> {
    try {
      while (!idle.aborted) {
        const wait = await ask(limiter, origin, idle);
        if (wait === undefined) queue.first?.admit();
        else await sleep(wait, idle);
      }
    } catch (cause) {
      const message = `the limiter of rateLimit failed${cause instanceof Error ? `: ${cause.message}` : ''}`;
      while (queue.first) queue.first.refuse(new StepwireError('RATE_LIMITER', message, { cause }));
    }
  }

  return ({ origin, signal }) => {
    const existing = queues.get(origin);
    if (existing) return existing.join(signal);
    const idle = new AbortController();
    const queue = new Queue('rateLimit', maxQueue, () => {
      queues.delete(origin);
      idle.abort();
    });
    const turn = queue.join(signal);
    queues.set(origin, queue);
    void serve(origin, queue, idle.signal);
    return turn;
  };
}
