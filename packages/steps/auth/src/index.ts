import {
  defineStep,
  type HttpRequest,
  type HttpResponse,
  type Next,
  option,
  ROLE,
  type Step,
  StepwireError,
} from '@stepwire/core';
import { splitCredentials } from '@stepwire/lib-common';
import { ask } from './ask';
import { basic, takeUserinfo } from './basic';
import {
  type AuthOption,
  type AuthState,
  type Credentials,
  checkCredentials,
  type Refresh,
  type Schemes,
  stateOf,
} from './credentials';
import { type DigestMemory, loadDigest, loadNetrc } from './node-schemes';
import { sendWithRefresh } from './refresh';

export type { Credentials };

/** The options that auth adds. */
export interface AuthOptions {
  /** The credentials. They are sent only to the origin that they were given for. */
  auth: AuthOption;
  /** `false` refuses to send credentials over plain http. Default: `true`. */
  allowInsecureAuth: boolean;
}

type AuthRequest = HttpRequest<AuthOptions>;

/**
 * Sets `authorization` on each exchange, from `auth` or from the URL. Core takes the option away when a
 * request leaves its origin, so whatever is still there may be sent. Only netrc goes further: it chooses by host.
 *
 * @example
 * createClient({ baseUrl: 'https://api.example.com', auth: { bearer: token } })
 */
export function auth(defaults?: AuthOption): Step<AuthOptions> {
  const memory: DigestMemory = {};
  return defineStep<AuthOptions>({
    name: 'auth',
    phase: 'hop',
    [ROLE]: { is: 'authorize' },
    options: {
      auth: option({
        default: defaults,
        sensitive: true,
        header: 'authorization',
        identity: identityOf,
        effect: 'identity',
        whenLate: 'refuse',
        check: (value) => typeof value === 'function' || checkCredentials(value),
      }),
      allowInsecureAuth: option({
        check: (value) => typeof value === 'boolean' || 'true or false',
        whenLate: 'refuse',
      }),
    },
    identity: (request) => (request.options.auth === undefined ? netrcForOtherOrigin(request) : undefined),
    around(given, next) {
      const request = withUrlCredentials(given);
      const { auth } = request.options;
      const netrc = request !== given && netrcForUrlUser(given);
      if (netrc) return authorize(request, recordNetrc(request, netrc), next, memory, given.url);
      // The order of precedence: the call's auth, the call's header, the URL, the client's auth, the client's header.
      const headerWins = auth === request.clientOptions.auth && hasOwnHeader(request);
      if (headerWins) return authorize(request, undefined, next, memory);
      if (auth === undefined) return authorize(request, netrcForOtherOrigin(request), next, memory);
      if (typeof auth !== 'function') return authorize(request, recordNetrc(request, auth), next, memory, given.url);
      return ask(auth, request).then((credentials) =>
        authorize(request, recordNetrc(request, credentials), next, memory, given.url),
      );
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

// Most calls send the token that the last one did. Its header is kept, since a newly joined string is slow to compare.
let lastBearer: string | undefined;
let lastHeader = '';

/** The `authorization` value of credentials that are just a fixed header. `undefined` for refresh, digest and netrc. */
function fixedHeader(credentials: Exclude<Credentials, false>): string | undefined {
  if (typeof credentials === 'string') return credentials;
  const { basic: login, bearer, refresh } = credentials as Schemes;
  if (login) return basic(login);
  if (bearer === undefined || refresh) return undefined;
  if (bearer !== lastBearer) [lastBearer, lastHeader] = [bearer, `Bearer ${bearer}`];
  return lastHeader;
}

function identityOf(auth: AuthOption, { headers }: HttpRequest): unknown {
  // A function's choice of user is unknown until it has run, so a new symbol keeps the request from matching any other.
  if (typeof auth === 'function') return Symbol();
  return auth && fixedHeader(auth) === headers.get('authorization') ? undefined : auth;
}

function netrcOf(auth: AuthOption | undefined): true | string | undefined {
  return typeof auth === 'object' ? (auth as Schemes).netrc : undefined;
}

/** Records the call's netrc file in its state, for hops to other origins, where core has removed the `auth` option. */
function recordNetrc(request: AuthRequest, credentials: Credentials | undefined): Credentials | undefined {
  const netrc = netrcOf(credentials);
  if (netrc || request.state.auth || netrcOf(request.clientOptions.auth)) stateOf(request).netrc = netrc ?? false;
  return credentials;
}

/** The netrc file, if any, that serves a request which has left its origin. */
function netrcForOtherOrigin(request: AuthRequest): Credentials | undefined {
  if (request.trusted || request.headers.has('authorization')) return undefined;
  const netrc = (request.state.auth as AuthState | undefined)?.netrc ?? netrcOf(request.clientOptions.auth);
  return netrc ? { netrc } : undefined;
}

/** The netrc file, if any, that has the password for a URL which names only a user. */
function netrcForUrlUser(request: AuthRequest): Credentials | undefined {
  if (splitCredentials(request.url).login?.[1] || hasOwnHeader(request)) return undefined;
  if (request.options.auth === undefined) return netrcForOtherOrigin(request);
  const netrc = netrcOf(request.options.auth);
  return netrc && { netrc };
}

/** `url` is the request's URL before its login was taken out. */
function authorize(
  given: AuthRequest,
  credentials: Credentials | undefined,
  next: Next,
  memory: DigestMemory,
  url = given.url,
): Promise<HttpResponse> {
  const netrc = netrcOf(credentials);
  if (netrc) {
    return loadNetrc()
      .then(({ findLogin }) => findLogin(netrc, given, url))
      .then((login) => authorize(given, login && { basic: login }, next, memory));
  }
  let request = credentials === false && !hasOwnHeader(given) ? given.withHeader('authorization', undefined) : given;
  const header = credentials ? fixedHeader(credentials) : undefined;
  // From here on the headers identify the user, so `auth` is removed from the identity. When the option is a fixed
  // header, `identityOf` already leaves it out, which saves a copy of the request.
  const identityIsCurrent = header !== undefined && credentials === given.options.auth;
  if (!identityIsCurrent && (given.options.auth !== undefined || !given.trusted)) {
    request = request.with({ identity: { auth: undefined } });
  }
  // `false` and `digest` may send no `authorization` header. The function's choice is put in the option, so that an
  // inner step such as oauth2 sees it and does not add credentials of its own.
  if (typeof given.options.auth === 'function' && (credentials === false || (credentials as Schemes)?.digest)) {
    request = request.with({ options: { auth: credentials } });
  }
  if (request.options.allowInsecureAuth === false && request.origin.startsWith('http:')) {
    if (credentials || request.headers.has('authorization')) {
      throw new StepwireError('INSECURE_AUTH', 'credentials would go over plain http, and allowInsecureAuth is false');
    }
  }
  if (!credentials) return next(request);
  if (header !== undefined) return next(request.withHeader('authorization', header));
  const { bearer, refresh, key, digest } = credentials as Schemes;
  if (digest) return loadDigest().then(({ sendWithDigest }) => sendWithDigest(request, digest, next, memory));
  return sendWithRefresh(request, { bearer, refresh: refresh as Refresh, key }, next);
}
