import { checkFields, type HttpRequest, type OptionCheck } from '@stepwire/core';

/** A user name and a password. */
export type Login = readonly [user: string, password: string];

/** One way to log in. A string is the whole `authorization` value, and `false` sends nothing. */
export type Credentials =
  | false
  | string
  | { readonly basic: Login }
  | { readonly bearer: string; readonly refresh?: Refresh | undefined }
  | { readonly digest: Login }
  | { readonly netrc: true | string };

/** Gives a new bearer token after a 401. */
export type Refresh = () => string | Promise<string>;

/** Every key that credentials can have. Once they are checked, exactly one scheme is set. */
export interface Schemes {
  readonly basic?: Login | undefined;
  readonly bearer?: string | undefined;
  readonly refresh?: Refresh | undefined;
  readonly digest?: Login | undefined;
  readonly netrc?: true | string | undefined;
}

/** What auth keeps in `request.state.auth`. Errors carry the state, so it holds no secret. */
export interface AuthState {
  /** The netrc file that the call chose, or `false` if it chose something else. */
  netrc?: boolean | string;
  /** Whether the call has had its one refresh. */
  refreshed?: boolean;
}

/** The call's `AuthState`, made on first use. */
export function stateOf(request: HttpRequest): AuthState {
  request.state.auth ??= {};
  return request.state.auth as AuthState;
}

/** Credentials, or a function that gives them for each exchange. */
export type AuthOption =
  Credentials | ((request: HttpRequest) => Credentials | undefined | Promise<Credentials | undefined>);

const EXPECTED =
  '{ basic: [user, password] }, { bearer }, { bearer, refresh }, { digest: [user, password] }, { netrc }, a string, false, or a function that gives one of them';

const login: OptionCheck = (value) =>
  (Array.isArray(value) && value.length === 2 && value.every((part) => typeof part === 'string')) ||
  '[user, password], both strings';

const checkKeys: OptionCheck = checkFields(EXPECTED, {
  basic: login,
  bearer: (value) => (typeof value === 'string' && value !== '') || 'a string that is not empty',
  refresh: (value) => typeof value === 'function' || 'a function that gives the new token',
  digest: login,
  netrc: (value) => value === true || (typeof value === 'string' && value !== '') || 'true or the path of a file',
});

export function checkCredentials(value: unknown): boolean | string | undefined {
  if (value === '') return `${EXPECTED}; it is empty`;
  if (value === false || typeof value === 'string') return true;
  const verdict = checkKeys(value);
  if (verdict !== true) return verdict;
  const { basic, bearer, refresh, digest, netrc } = value as Schemes;
  if (refresh && !bearer) return `${EXPECTED}; it has refresh without bearer`;
  const schemes = [basic, bearer, digest, netrc].filter((each) => each !== undefined);
  return schemes.length === 1 || `${EXPECTED}; it has ${schemes.length === 0 ? 'no value' : 'more than one'}`;
}
