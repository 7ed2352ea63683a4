import { defineStep, keepsTrust, option, originOf, type Step } from '@stepwire/core';
import { withUserinfoOf } from '@stepwire/lib-common';
import { checkBase, resolveBase } from './base';
import { join } from './join';

/** The options that base-url adds. */
export interface BaseUrlOptions {
  /**
   * Goes in front of every relative URL. The client's credentials belong to its origin. On a web page it may be a path.
   */
  baseUrl: string | URL;
}

const ABSOLUTE = /^\s*[a-z][a-z\d+.-]*:\/\//i;

/**
 * Joins a relative URL to `baseUrl`, keeping the base's path and query. A URL on another origin is
 * sent without the client's credentials and params.
 *
 * @example
 * createClient({ baseUrl: 'https://api.example.com/v1' }).get('/users') // https://api.example.com/v1/users
 */
export function baseUrl(defaultBase?: string | URL): Step<BaseUrlOptions> {
  return defineStep<BaseUrlOptions>({
    name: 'base-url',
    phase: 'prepare',
    options: {
      baseUrl: option({ default: defaultBase, home: true, effect: 'url', whenLate: 'refuse', check: checkBase }),
    },
    onRequest(request) {
      const { options, clientOptions, url } = request;
      if (options.baseUrl === undefined) return;
      const base = resolveBase(options.baseUrl);
      let joined = request;
      if (request.origin === '' && (url[0] === '/' || !ABSOLUTE.test(url))) {
        joined = request.with({ url: join(base, url) });
        // Joining never changes the host, so a URL on the client's own base is at home.
        if (options.baseUrl === clientOptions.baseUrl) return joined;
      } else if (keepsTrust(originOf(base), request.origin)) {
        // An absolute URL on the base's origin, such as a link to the next page, needs the base's login just as a path
        // does.
        joined = request.with({ url: withUserinfoOf(base, url) });
      }
      const home = originOf(resolveBase(clientOptions.baseUrl ?? options.baseUrl));
      return keepsTrust(home, joined.origin) ? joined : joined.with({ trusted: false });
    },
  });
}
