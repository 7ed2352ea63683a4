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
    // Declared because the client may lack expect-status, which must then still refuse the caller's option.
    options: callExpectsStatus ? {} : { expectStatus: option() },
    onRequest(request) {
      signal.throwIfAborted();
      return request.with({ signal, options: { expectStatus: request.options.expectStatus ?? 'any' } });
    },
  });
}

/** Reports each redirect from inside the redirect step, which leaves `onRedirect` to the caller. */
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
