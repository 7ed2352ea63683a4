import {
  defineStep,
  type HttpRequest,
  type HttpResponse,
  type Next,
  option,
  type Step,
  StepwireError,
} from '@stepwire/core';
import { basic, takeUserinfo } from './basic';
import { type AuthOption, type Credentials, checkCredentials } from './credentials';

export type { Credentials };

/** The options that auth adds. */
export interface AuthOptions {
  /** The credentials. They are sent only to the origin that they were given for. */
  auth: AuthOption;
  /** `false` refuses to send credentials over plain http. */
  allowInsecureAuth: boolean;
}

type AuthRequest = HttpRequest<AuthOptions>;

/**
 * Sets `authorization` on each exchange, from `auth` or from the URL. Core takes the option away when a
 * request leaves its origin, so whatever is still there may be sent.
 *
 * @example
 * createClient({ baseUrl: 'https://api.example.com', auth: { bearer: token } })
 */
export function auth(defaults?: AuthOption): Step<AuthOptions> {
  return defineStep<AuthOptions>({
    name: 'auth',
    phase: 'hop',
    options: {
      auth: option({
        default: defaults,
        sensitive: true,
        check: (value) => typeof value === 'function' || checkCredentials(value),
      }),
      allowInsecureAuth: option({ check: (value) => typeof value === 'boolean' || 'true or false' }),
    },
    around(given, next) {
      const request = withUrlCredentials(given);
      const { auth } = request.options;
      // Strongest first: the call's auth, the call's header, the URL, the client's auth, the client's header.
      const yields = auth === request.clientOptions.auth && hasOwnHeader(request);
      if (yields || typeof auth !== 'function')
        return authorize(request, yields ? undefined : (auth as Credentials), next);
      return Promise.resolve(auth(request)).then((credentials) => authorize(request, checked(credentials), next));
    },
  });
}

/** Whether `authorization` was set for this call, rather than inherited from the client. */
function hasOwnHeader({ headers, clientOptions }: AuthRequest): boolean {
  const value = headers.get('authorization');
  return value !== null && value !== clientOptions.headers.get('authorization');
}

function withUrlCredentials(request: AuthRequest): AuthRequest {
  const found = request.url.includes('@') ? takeUserinfo(request.url) : undefined;
  if (!found) return request;
  const bare = request.with({ url: found.url });
  return hasOwnHeader(bare) ? bare : bare.withHeader('authorization', found.authorization);
}

function checked(credentials: Credentials | undefined): Credentials | undefined {
  const verdict = credentials === undefined || checkCredentials(credentials);
  if (verdict === true) return credentials;
  throw new StepwireError('INVALID_OPTION', `what the auth function gives must be ${verdict}`);
}

function authorize(given: AuthRequest, credentials: Credentials | undefined, next: Next): Promise<HttpResponse> {
  const request = credentials === false && !hasOwnHeader(given) ? given.withHeader('authorization', undefined) : given;
  if (request.options.allowInsecureAuth === false && request.origin.startsWith('http:')) {
    if (credentials || request.headers.has('authorization')) {
      throw new StepwireError('INSECURE_AUTH', 'credentials would go over plain http, and allowInsecureAuth is false');
    }
  }
  if (!credentials) return next(request);
  if (typeof credentials === 'string') return next(request.withHeader('authorization', credentials));
  const value =
    'basic' in credentials && credentials.basic
      ? basic(credentials.basic)
      : `Bearer ${(credentials as { bearer: string }).bearer}`;
  return next(request.withHeader('authorization', value));
}
