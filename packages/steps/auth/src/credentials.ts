import { checkFields, type HttpRequest, type OptionCheck } from '@stepwire/core';

/** A user name and a password. */
export type Login = readonly [user: string, password: string];

/** One way to log in. A string is the whole `authorization` value, and `false` sends nothing. */
export type Credentials = false | string | { readonly basic: Login } | { readonly bearer: string };

/** Credentials, or a function that gives them for each exchange. */
export type AuthOption =
  Credentials | ((request: HttpRequest) => Credentials | undefined | Promise<Credentials | undefined>);

const EXPECTED = '{ basic: [user, password] }, { bearer }, a string, false, or a function that gives one of them';

const login: OptionCheck = (value) =>
  (Array.isArray(value) && value.length === 2 && value.every((part) => typeof part === 'string')) ||
  '[user, password], both strings';

const checkKeys: OptionCheck = checkFields(EXPECTED, {
  basic: login,
  bearer: (value) => (typeof value === 'string' && value !== '') || 'a string that is not empty',
});

export function checkCredentials(value: unknown): boolean | string | undefined {
  if (value === '') return `${EXPECTED}; it is empty`;
  if (value === false || typeof value === 'string') return true;
  const verdict = checkKeys(value);
  if (verdict !== true) return verdict;
  const schemes = Object.values(value as object).filter((each) => each !== undefined);
  return schemes.length === 1 || `${EXPECTED}; it has ${schemes.length === 0 ? 'no value' : 'more than one'}`;
}
