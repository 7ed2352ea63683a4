import { defineStep, type HttpRequest, type HttpResponse, type State, type Step, StepwireError } from '@stepwire/core';
import { type Pulse, startPulse, workDiesWithRequest } from '@stepwire/lib-wait';
import { MAX_QUEUE, Queue } from './queue';
import { checkSettings, count } from './settings';

/** What `concurrency` takes after its limit. */
export interface ConcurrencySettings {
  /** The most requests that may wait for one origin. Default: 10,000. */
  maxQueue?: number | undefined;
}

interface Lane {
  readonly running: Set<Visit>;
  readonly queue: Queue;
}

/** One entry into the step, until its `onEnd`. */
interface Visit {
  readonly request: HttpRequest;
  readonly pulse: Pulse;
  /** Set while it holds a slot. */
  lane?: Lane | undefined;
  response?: HttpResponse;
  failed?: boolean;
}

/**
 * Lets `limit` exchanges with each origin run at once, each until its body ends. The rest wait in order.
 *
 * @example
 * client.use(concurrency(4))
 */
export function concurrency(limit: number, settings: ConcurrencySettings = {}): Step {
  if (count(1)(limit) !== true) {
    throw new StepwireError('INVALID_OPTION', 'the limit of concurrency must be a whole number, 1 or more');
  }
  checkSettings('concurrency', settings, { maxQueue: count(0) });
  const { maxQueue = MAX_QUEUE } = settings;
  const lanes = new Map<string, Lane>();
  const calls = new WeakMap<State, Set<Visit>>();

  function acquire(visit: Visit): Promise<void> | undefined {
    const { request } = visit;
    const { origin } = request;
    if (workDiesWithRequest()) reclaim(origin);
    const lane = lanes.get(origin) ?? {
      running: new Set(),
      queue: new Queue('concurrency', maxQueue, { onBeat: () => reclaim(origin) }),
    };
    lanes.set(origin, lane);
    const take = (): void => {
      lane.running.add(visit);
      visit.lane = lane;
    };
    if (lane.running.size >= limit) return lane.queue.join(request, take);
    take();
    return undefined;
  }

  function reclaim(origin: string): void {
    for (const visit of lanes.get(origin)?.running ?? []) if (visit.pulse.lost) release(visit);
  }

  function release(visit: Visit): void {
    visit.pulse.end();
    const { lane } = visit;
    if (!lane) return;
    visit.lane = undefined;
    lane.running.delete(visit);
    lane.queue.first?.admit();
    if (lane.running.size === 0) lanes.delete(visit.request.origin);
  }

  return defineStep({
    name: 'concurrency',
    phase: 'send',
    // A turn in the rate that was taken before waiting for a slot would be used late, in a burst.
    before: 'rate-limit',
    async around(request, next) {
      const visits = calls.get(request.state) ?? new Set();
      calls.set(request.state, visits);
      // A step may send again without cancelling the response that it dropped. The call must not wait for itself.
      for (const earlier of visits) if (earlier.response) release(earlier);
      const visit: Visit = { request, pulse: startPulse() };
      visits.add(visit);
      try {
        const turn = acquire(visit);
        if (turn) await turn;
        visit.response = await next();
        return visit.response;
      } catch (error) {
        visit.failed = true;
        release(visit);
        throw error;
      }
    },
    onEnd({ request, response }) {
      const visits = calls.get(request.state);
      // One request may be here several times at once. With no visit to match, the call is over and they all end.
      const own = [...(visits ?? [])].filter((visit) => visit.request === request);
      const ended = own.find((visit) => (response ? visit.response === response : visit.failed)) ?? own[0];
      if (!ended) return;
      visits?.delete(ended);
      release(ended);
    },
  });
}
