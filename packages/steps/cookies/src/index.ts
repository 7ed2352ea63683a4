import { checkFields, defineStep, option, type Step, StepwireError } from '@stepwire/core';
import type { CookieJar } from 'tough-cookie';
import { type CookiesOptions, checkFixed, cookieHeader } from './header';
import { forJar, responseCookies } from './received';
import { checkJar, createJar } from './store';

export type { Cookie, CookieJar } from 'tough-cookie';
export type { CookiesOptions } from './header';
export { loadJar, saveJar } from './jar-file';
export { responseCookies } from './received';
export { createJar } from './store';

/** What `cookies` takes. */
export interface CookiesSettings {
  /** Any tough-cookie jar. Default: a new one from `createJar`. */
  readonly jar?: CookieJar | undefined;
}

/** The step, with the jar that it uses. */
export interface CookiesStep extends Step<CookiesOptions> {
  readonly jar: CookieJar;
}

/**
 * Keeps the cookies of every response, redirects included, and sends those that match each request.
 *
 * @example
 * createClient().use(cookies()).get(url, { cookies: { theme: 'dark' } })
 */
export function cookies(settings: CookiesSettings = {}): CookiesStep {
  const verdict = checkFields('{ jar }', { jar: () => true })(settings);
  if (verdict !== true) throw new StepwireError('INVALID_OPTION', `cookies takes ${verdict}`);
  const { jar = createJar() } = settings;
  checkJar(jar);
  const step = defineStep<CookiesOptions>({
    name: 'cookies',
    phase: 'hop',
    // Inside auth, to see the cookie of a 401 that auth answers. Outside cache, which must see what is sent.
    after: 'auth',
    before: 'cache',
    options: { cookies: option({ merge: true, sensitive: true, check: checkFixed }) },
    identity: () => jar,
    async around(request, next) {
      // tough-cookie decodes the path, where RFC 6265, section 5.1.4 compares it as it is sent.
      const url = request.url.replaceAll('%', '%25');
      const header = cookieHeader(request, await jar.getCookies(url, { sort: true }));
      const sent = header === '' ? request : request.withHeader('cookie', header);
      // From here on the headers say who is asking. One that has the name of a source still counts.
      const identity = { cookies: sent.headers.get('cookies') ?? undefined, jar: sent.headers.get('jar') ?? undefined };
      const response = await next(sent.with({ identity }));
      for (const cookie of responseCookies(response)) {
        await jar.setCookie(forJar(cookie), url, { ignoreError: true });
      }
      return response;
    },
  });
  return { ...step, jar };
}
