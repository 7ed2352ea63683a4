import { type HttpRequest, StepwireError } from '@stepwire/core';
import { isError } from '@stepwire/lib-realm';
import { MAX_DELAY, sleep, unlessAborted } from '@stepwire/lib-wait';
import { type AnyLimiter, ask, patienceWith } from './limiter';
import { Queue } from './queue';

/** The latest question about an origin. It outlives the requests that waited for it. */
interface Question {
  readonly deadline: number;
  /** Whether a point was granted. Unset once the answer has come. */
  pending: Promise<boolean> | undefined;
  /** When the next question may be put. */
  nextAt: number;
  refused?: boolean;
}

const MAX_REMEMBERED = 10_000;

/** Gives a function that resolves when `limiter` has granted a request its point. */
export function sharedRate(limiter: AnyLimiter, maxQueue: number): (request: HttpRequest) => Promise<void> {
  const queues = new Map<string, Queue>();
  const questions = new Map<string, Question>();
  const patience = patienceWith(limiter);

  function put(origin: string): Question {
    const answered = (wait: number): void => {
      Object.assign(question, { pending: undefined, nextAt: performance.now() + wait });
      if (wait === 0 && questions.get(origin) === question) questions.delete(origin);
    };
    const pending = ask(limiter, origin).then(
      ({ granted, wait }) => {
        question.refused = !granted;
        answered(wait);
        return granted;
      },
      (error: unknown) => {
        answered(0);
        throw error;
      },
    );
    const question: Question = { deadline: performance.now() + patience, pending, nextAt: 0 };
    questions.delete(origin);
    questions.set(origin, question);
    if (questions.size > MAX_REMEMBERED) questions.delete(questions.keys().next().value as string);
    return question;
  }

  async function granted(origin: string, idle: AbortSignal): Promise<boolean> {
    // A point on its way to a request that gave up goes to the next one, or impatient callers would starve each other.
    const last = questions.get(origin);
    const question = last?.pending && last.deadline > performance.now() ? last : put(origin);
    let timer: ReturnType<typeof setTimeout> | undefined;
    const silence = new Promise<never>((_resolve, reject) => {
      const giveUp = (): void => {
        questions.delete(origin);
        reject(new Error(`no answer in ${patience} ms`));
      };
      if (patience < MAX_DELAY) timer = setTimeout(giveUp, Math.ceil(question.deadline - performance.now()));
    });
    try {
      return (await unlessAborted(Promise.race([question.pending, silence]), idle)) === true;
    } finally {
      clearTimeout(timer);
    }
  }

  /** Asks for one point at a time, which keeps the order and spares the store. */
  async function serve(origin: string, queue: Queue, idle: AbortSignal): Promise<void> {
    try {
      while (!idle.aborted) {
        const wait = (questions.get(origin)?.nextAt ?? 0) - performance.now();
        if (wait > 0) await sleep(Math.ceil(wait), idle);
        if (await granted(origin, idle)) queue.first?.admit();
      }
    } catch (cause) {
      const message = `the limiter of rateLimit failed${isError(cause) ? `: ${cause.message}` : ''}`;
      while (queue.first) queue.first.refuse(new StepwireError('RATE_LIMITER', message, { cause }));
    }
  }

  return (request) => {
    const { origin } = request;
    const existing = queues.get(origin);
    if (existing) return existing.join(request);
    // A refusal binds only those who waited for it, since a block may have been lifted by hand.
    if (questions.get(origin)?.refused) questions.delete(origin);
    const idle = new AbortController();
    const queue = new Queue('rateLimit', maxQueue, {
      onEmpty() {
        queues.delete(origin);
        idle.abort();
      },
    });
    const turn = queue.join(request);
    queues.set(origin, queue);
    void serve(origin, queue, idle.signal);
    return turn;
  };
}
