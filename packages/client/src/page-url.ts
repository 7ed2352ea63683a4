import { defineStep, type Step } from '@stepwire/core';
import { onPage } from '@stepwire/lib-common';

/** Resolves a relative URL as fetch does. It comes after params, since parsing would escape a template's braces. */
export function pageUrl(): Step {
  return defineStep({
    name: 'page-url',
    phase: 'prepare',
    onRequest(request) {
      // Without one, core says what is wrong with the URL.
      const url = request.origin === '' ? onPage(request.url) : undefined;
      return url === undefined ? undefined : request.with({ url });
    },
  });
}
