import { defineStep, type HttpRequest, type HttpResponse, type Next, type Step, StepwireError } from '@stepwire/core';
import { withoutUserinfo } from '@stepwire/lib-common';
import { type RedirectSettings, redirectOption } from './options';
import { isRedirect, nextRequest } from './policy';

export type { RedirectSettings };

/** The options that redirect adds. */
export interface RedirectOptions {
  /** `false` gives the redirect itself as the response. Default: up to 10 hops. */
  redirect: false | RedirectSettings;
}

const DEFAULT_LIMIT = 10;

/**
 * Follows redirects to http and https. Credentials stay behind when the origin changes.
 *
 * @example
 * client.get(url, { redirect: { limit: 3, trusted: ['https://cdn.example.com'] } })
 */
export function redirect(defaults?: false | RedirectSettings): Step<RedirectOptions> {
  return defineStep<RedirectOptions>({
    name: 'redirect',
    phase: 'redirect',
    options: { redirect: redirectOption(defaults) },
    around(request, next) {
      const settings = request.options.redirect;
      if (settings === false) return next();
      return next().then((response) =>
        isRedirect(response) ? follow(request, response, next, settings ?? {}) : response,
      );
    },
  });
}

async function follow(
  first: HttpRequest,
  answer: HttpResponse,
  next: Next,
  settings: RedirectSettings,
): Promise<HttpResponse> {
  const { limit = DEFAULT_LIMIT } = settings;
  const redirects: string[] = [];
  let request = first;
  let response = answer;
  while (isRedirect(response)) {
    if (redirects.length === limit) {
      const message = `there were more than ${limit} redirects; redirect.limit sets how many are followed`;
      throw new StepwireError('TOO_MANY_REDIRECTS', message, { response: response.with({ redirects }), limit });
    }
    request = await nextRequest(request, response, settings, first.origin);
    const verdict = await settings.onRedirect?.(request, response);
    if (verdict === false) break;
    if (typeof (verdict as HttpRequest | undefined)?.withHeader === 'function') request = verdict as HttpRequest;
    await response.body.cancel();
    redirects.push(withoutUserinfo(request.url));
    response = await next(request);
  }
  return response.with({ redirects });
}
