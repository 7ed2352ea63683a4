import { defineStep, type HttpRequest, type State, type Step } from '@stepwire/core';
import { type BehaviourCallbacks, checkCallbacks } from './callbacks';
import { processRequest } from './request';
import { processData, processHead, thenTerminate } from './response';
import { Run } from './run';

/**
 * Makes steps from callbacks that pass a state along. The final state is `response.state.behaviour`.
 *
 * @example
 * client.use(behaviour({ processRequestUrl: (url, state) => ({ value: `https://api.github.com${url}`, state }) }))
 */
export function behaviour<S = HttpRequest>(callbacks: BehaviourCallbacks<S>): Step[] {
  checkCallbacks(callbacks);
  // Background work has a copy of the call's state, so it finds no run and passes untouched.
  const runs = new WeakMap<State, Run>();
  return [
    defineStep({
      name: 'behaviour',
      phase: 'prepare',
      before: ['base-url', 'params', 'encode'],
      onRequest(request) {
        const run = new Run(callbacks as BehaviourCallbacks<unknown>, request.state);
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
      after: ['schema', 'expect-status'],
      onResponse(response) {
        const run = runs.get(response.state);
        return run && processData(run, response);
      },
    }),
    defineStep({
      name: 'behaviour-attempt',
      phase: 'attempt',
      onRequest: (request) => runs.get(request.state)?.beginAttempt(),
      onHeaders(response) {
        const run = runs.get(response.state);
        return run && processHead(run, response);
      },
    }),
  ];
}
