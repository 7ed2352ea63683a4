import { defineStep, type HttpRequest, ROLE, type State, type Step } from '@stepwire/core';
import { type BehaviourCallbacks, checkCallbacks } from './callbacks';
import { processRequest } from './request';
import { processData, processHead, thenTerminate } from './response';
import { Run } from './run';

/** How many behaviours each call has entered. */
const entered = new WeakMap<State, number>();

function nextKey(state: State): string {
  const count = (entered.get(state) ?? 0) + 1;
  entered.set(state, count);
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
  // A background request has a copy of the call's state, so it finds no run here and skips the callbacks.
  const runs = new WeakMap<State, Run>();
  return [
    defineStep({
      name: 'behaviour',
      phase: 'prepare',
      [ROLE]: { several: true },
      before: ['base-url', 'params', 'encode'],
      onRequest(request) {
        const key = runs.get(request.state)?.key ?? nextKey(request.state);
        const run = new Run(callbacks as BehaviourCallbacks<unknown>, request.state, key);
        runs.set(request.state, run);
        return processRequest(run, request);
      },
      onResponse(response) {
        const run = runs.get(response.state);
        if (!run || !callbacks.terminateRequest || !response.request.options.stream || response.body.peek()) return;
        return response.with({ body: thenTerminate(run, response.body) });
      },
      onEnd: ({ request, error }) => runs.get(request.state)?.terminate(error),
    }),
    defineStep({
      name: 'behaviour-body',
      phase: 'check',
      [ROLE]: { several: true },
      after: ['schema', 'expect-status'],
      onResponse(response) {
        const run = runs.get(response.state);
        return run && processData(run, response);
      },
    }),
    defineStep({
      name: 'behaviour-attempt',
      phase: 'attempt',
      [ROLE]: { several: true },
      onRequest: (request) => runs.get(request.state)?.beginAttempt(),
      onHeaders(response) {
        const run = runs.get(response.state);
        return run && processHead(run, response);
      },
    }),
  ];
}
