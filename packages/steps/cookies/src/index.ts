import {
  checkFields,
  defineStep,
  type HttpRequest,
  option,
  ownOption,
  ROLE,
  type Step,
  StepwireError,
} from '@stepwire/core';
import type { CookieJar } from 'tough-cookie';
import { type CookiesOptions, checkFixed, cookieHeader } from './header';
import { checkJar, createJar, isJar } from './jar';
import { noteLifetime, timeLeft } from './lifetimes';
import { forJar, responseCookies } from './received';
import { waitForJar } from './time-limit';

export type { Cookie, CookieJar } from 'tough-cookie';
export type { CookiesOptions } from './header';
export { createJar } from './jar';
export { loadJar, saveJar } from './jar-file';
export { responseCookies } from './received';

/** What `cookies` takes. */
export interface CookiesSettings {
  /** Any tough-cookie jar. Default: a new one from `createJar`. */
  readonly jar?: CookieJar | undefined;
}

/** The step, with the jar that it uses. */
export interface CookiesStep extends Step<CookiesOptions> {
  readonly jar: CookieJar;
}

/** The jar that serves `request`, if any. `own` is the step's. */
function chooseJar({ options }: HttpRequest<CookiesOptions>, own: CookieJar): CookieJar | undefined {
  const jar = ownOption(options, 'jar') ?? own;
  return options.cookies === false || jar === false ? undefined : jar;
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
    [ROLE]: { is: 'session', adds: ['cookie'], when: (request) => chooseJar(request, jar) !== undefined },
    options: {
      cookies: option({ merge: true, sensitive: true, check: checkFixed, whenLate: 'refuse' }),
      // `jar` is not `sensitive`: it must follow a redirect to another origin, and its own rules choose what to send
      // there.
      jar: option({
        check: (value) => value === false || isJar(value) || 'a CookieJar, or false',
        yields: true,
        whenLate: 'refuse',
      }),
    },
    identity: (request) => chooseJar(request, jar),
    async around(request, next) {
      const chosen = chooseJar(request, jar);
      // Escape `%`, because tough-cookie decodes the path, while RFC 6265, section 5.1.4 compares it as it is sent.
      const url = request.url.replaceAll('%', '%25');
      const stored = chosen ? await waitForJar(chosen.getCookies(url, { sort: true }), chosen, request) : [];
      const alive = chosen ? stored.filter((cookie) => timeLeft(chosen, cookie) > 0) : [];
      const header = cookieHeader(request, alive);
      const sent = header === '' ? request : request.withHeader('cookie', header);
      // From here on the `cookie` header identifies the user, so the option and this step are removed from the
      // identity. The step may have been renamed, hence `this.name`.
      const response = await next(
        sent.with({ identity: { cookies: undefined, [this?.name ?? 'cookies']: undefined } }),
      );
      if (!chosen) return response;
      for (const cookie of responseCookies(response)) {
        const text = forJar(cookie, request.url, response);
        if (text === undefined) continue;
        const kept = await waitForJar(chosen.setCookie(text, url, { ignoreError: true }), chosen, request);
        if (kept) noteLifetime(chosen, kept);
      }
      return response;
    },
  });
  return { ...step, jar };
}
