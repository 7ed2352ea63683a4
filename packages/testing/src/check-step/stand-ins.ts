import { type HttpRequest, isStepwireError, keepsTrust, option, originOf, type Step } from '@stepwire/core';

// Minimal versions of base-url, retry and redirect, which put the step under test through what the real ones do.

const ATTEMPTS = 3;

/** Declares `baseUrl`, and distrusts a first URL on another origin. */
export function baseUrl(name: string, home: string): Step<{ baseUrl: string | URL }> {
  return {
    name,
    phase: 'prepare',
    options: { baseUrl: option({ home: true }) },
    onRequest: (request) => (keepsTrust(originOf(home), request.origin) ? request : request.with({ trusted: false })),
  };
}

/**
 * Retries any method at once after a 503 or a cut body. `declined` is called with a request that cannot be repeated.
 */
export function retry(name: string, declined: (request: HttpRequest) => void): Step {
  return {
    name,
    phase: 'retry',
    async around(request, next) {
      const mayRepeat = (): boolean => {
        if (!request.repeatable) declined(request);
        return request.repeatable;
      };
      for (let attempt = 1; attempt < ATTEMPTS; attempt++) {
        try {
          const response = await next();
          if (response.status !== 503 || !mayRepeat()) return response;
          await response.body.cancel();
        } catch (error) {
          if (!isStepwireError(error, 'TRUNCATED') || !mayRepeat()) throw error;
        }
      }
      return next();
    },
  };
}

/** Follows one redirect. */
export function redirect(name: string): Step {
  return {
    name,
    phase: 'redirect',
    async around(request, next) {
      const response = await next();
      const location = response.headers.get('location');
      if (location === null) return response;
      await response.body.cancel();
      const moved = request.with({ url: new URL(location, request.url) });
      return (await next(moved)).with({ redirects: [moved.url] });
    },
  };
}
