import { fetchAdapter } from '@stepwire/adapter-fetch';
import { type Adapter, defineStep, type HeadersInput, type Step } from '@stepwire/core';

interface Scope {
  document?: { baseURI: string };
  location?: { href: string };
}

export const defaultAdapter: () => Adapter = fetchAdapter;

/** None: the browser sends its own, and a `user-agent` of ours would cost a CORS preflight. */
export const defaultHeaders: HeadersInput = {};

/** Resolves a relative URL as fetch does. It comes after params, since parsing would escape a template's braces. */
export const pageSteps: readonly Step[] = [
  defineStep({
    name: 'page-url',
    phase: 'prepare',
    onRequest(request) {
      if (request.origin !== '') return;
      const { document, location } = globalThis as Scope;
      let url: URL;
      try {
        url = new URL(request.url, document?.baseURI ?? location?.href);
      } catch {
        // Core says what is wrong with it.
        return;
      }
      return request.with({ url: url.href });
    },
  }),
];
