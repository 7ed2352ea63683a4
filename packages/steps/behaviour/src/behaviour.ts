import { defineSlot, defineStep, type HttpRequest, ROLE, type Step } from '@stepwire/core';
import { type BehaviourCallbacks, checkCallbacks } from './callbacks';
import { processRequest } from './request';
import { processData, processHead, thenTerminate } from './response';
import { Run } from './run';

/** How many behaviours each call has entered. */
const entered = defineSlot<number>('call');

function nextKey(request: HttpRequest): string {
  const count = (entered.get(request) ?? 0) + 1;
  entered.set(request, count);
  return count === 1 ? 'behaviour' : `behaviour-${count}`;
}

/**
 * Makes steps from callbacks that pass a state along. The final state is `response.state.behaviour`, and that of a
 * second behaviour is `response.state['behaviour-2']`.
 *
 * @example
 * client.use(behaviour({ processRequestUrl: (url, state) => ({ value: `https://api.github.com${url}`, state }) }))
 */
export function behaviour<S = HttpRequest>(callbacks: BehaviourCallbacks<S>): Step[] {
  checkCallbacks(callbacks);
  // A background request is a call of its own, so it finds no run here and skips the callbacks.
  const runs = defineSlot<Run>('call');
  return [
    defineStep({
      name: 'behaviour',
      phase: 'prepare',
      [ROLE]: { several: true },
      before: ['base-url', 'params', 'encode'],
      onRequest(request) {
        const key = runs.get(request)?.key ?? nextKey(request);
        const run = new Run(callbacks as BehaviourCallbacks<unknown>, request.state, key);
        runs.set(request, run);
        return processRequest(run, request);
      },
      onResponse(response) {
        const run = runs.get(response.request);
        if (!run || !callbacks.terminateRequest || !response.request.options.stream || response.body.peek()) return;
        return response.with({ body: thenTerminate(run, response.body) });
      },
      onEnd: ({ request, error }) => runs.get(request)?.terminate(error),
    }),
    defineStep({
      name: 'behaviour-body',
      phase: 'check',
      [ROLE]: { several: true },
      after: ['schema', 'expect-status'],
      onResponse(response) {
        const run = runs.get(response.request);
        return run && processData(run, response);
      },
    }),
    defineStep({
      name: 'behaviour-attempt',
      phase: 'attempt',
      [ROLE]: { several: true },
      onRequest: (request) => runs.get(request)?.beginAttempt(),
      onHeaders(response) {
        const run = runs.get(response.request);
        return run && processHead(run, response);
      },
    }),
  ];
}
