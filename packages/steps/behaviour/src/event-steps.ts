import { defineStep, type HttpResponse, option, type Step } from '@stepwire/core';
import { withoutUserinfo } from '@stepwire/lib-common';

/** A redirect that is being followed. */
export interface Hop {
  readonly status: number;
  readonly from: string;
  readonly url: string;
}

/**
 * Ties the call to `signal`, and accepts any status unless the client or the call expects one. The signal goes on
 * the request, and not in the options, so that the client's and the caller's both stay in force.
 */
export function control(signal: AbortSignal, callExpectsStatus: boolean): Step {
  return defineStep<{ expectStatus?: unknown }>({
    name: 'events',
    phase: 'prepare',
    // The client may lack expect-status, so this step declares the option that it sets. It does not when the caller
    // passed the option, so that such a client still refuses it as unknown.
    options: callExpectsStatus ? {} : { expectStatus: option() },
    onRequest(request) {
      signal.throwIfAborted();
      return request.with({ signal, options: { expectStatus: request.options.expectStatus ?? 'any' } });
    },
  });
}

/**
 * Makes steps that report each redirect. They run inside the redirect step, so `onRedirect` stays free for the caller.
 */
export function watchRedirects(report: (hop: Hop) => void): Step[] {
  let last: HttpResponse | undefined;
  return [
    defineStep({
      name: 'events-attempt',
      phase: 'attempt',
      onRequest() {
        last = undefined;
      },
    }),
    defineStep({
      name: 'events-redirect',
      phase: 'redirect',
      after: 'redirect',
      onRequest({ url }) {
        if (!last?.headers.has('location')) return;
        report({ status: last.status, from: withoutUserinfo(last.url), url: withoutUserinfo(url) });
      },
      onResponse(response) {
        last = response;
      },
    }),
  ];
}
