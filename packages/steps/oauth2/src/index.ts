import {
  defineStep,
  type HttpRequest,
  type OptionCheck,
  option,
  ownOption,
  ROLE,
  type Step,
  StepwireError,
} from '@stepwire/core';
import { isInsideFetch, SharedToken, sendWithToken } from '@stepwire/lib-token';
import { failureFor } from './errors';
import { Grants } from './grants';
import { checkSettings, type OAuth2Settings } from './settings';
import { withTransport } from './transport';

export type { OAuth2Settings, TokenSet } from './settings';

/** The options that oauth2 adds. */
export interface OAuth2Options {
  /** `false` sends the request without a token. Default: `true`, until `extend` moves the client to another origin. */
  oauth2: boolean;
  /** `false` refuses to send the token, or to ask for one, over plain http. The auth step has the same option. */
  allowInsecureAuth?: boolean;
}

const isBoolean: OptionCheck = (value) => typeof value === 'boolean' || 'true or false';

/** Whether to add the token. Credentials that were given in another way are never replaced with it. */
function needsToken({ trusted, options, headers }: HttpRequest<OAuth2Options>): boolean {
  const { auth } = options as { auth?: unknown };
  const hasOwn = auth === false || (auth as { digest?: unknown } | undefined)?.digest || headers.has('authorization');
  return trusted && ownOption(options, 'oauth2') === true && !hasOwn;
}

/**
 * Sends an OAuth 2.0 access token with each request to the client's own origin, and renews it when it ends.
 *
 * @example
 * createClient({ baseUrl: 'https://api.example.com' }).use(
 *   oauth2({ issuer: 'https://login.example.com', clientId: 'billing', clientSecret: process.env.CLIENT_SECRET }),
 * )
 */
export function oauth2(settings: OAuth2Settings): Step<OAuth2Options> {
  checkSettings(settings);
  const fixed = { ...settings };
  const grants = new Grants(fixed);
  const shared = new SharedToken(grants, undefined);
  return defineStep<OAuth2Options>({
    name: 'oauth2',
    phase: 'hop',
    after: 'auth',
    [ROLE]: { is: 'authorize' },
    options: {
      // The option is `sensitive` because `extend` to another origin keeps this step, which must not send its token
      // there.
      oauth2: option({
        default: true,
        sensitive: true,
        identity: () => undefined,
        check: isBoolean,
        yields: true,
        whenLate: 'refuse',
      }),
      allowInsecureAuth: option({ check: isBoolean }),
    },
    identity: (request) => (needsToken(request) ? shared : undefined),
    around(request, next) {
      if (!needsToken(request)) return next();
      if (request.options.allowInsecureAuth === false && request.origin.startsWith('http:')) {
        throw new StepwireError('INSECURE_AUTH', 'a token would go over plain http, and allowInsecureAuth is false');
      }
      return sendWithToken(
        request,
        {
          shared,
          fetch: () => withTransport(request, fixed, (transport) => grants.next(transport)),
          doubtsNewTokens: true,
          isOwnFetch: () => isInsideFetch((other) => other === shared),
          notes() {
            request.state.oauth2 ??= {};
            return request.state.oauth2 as object;
          },
          failure: (error) => failureFor(request, error),
        },
        next,
      );
    },
  });
}
