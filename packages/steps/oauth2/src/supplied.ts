import { type OptionCheck, StepwireError } from '@stepwire/core';
import { NoToken } from '@stepwire/lib-token';
import { inTime } from '@stepwire/lib-wait';
import type { Supplied } from './settings';

/** How long a setting's function may take. It leaves part of a token's time limit to the provider. */
const TIME_LIMIT = 20_000;

/** The current value of the setting `name`. What a function gives is checked as a fixed value was. */
export async function current<T>(name: string, setting: Supplied<T>, check: OptionCheck): Promise<T> {
  if (typeof setting !== 'function') return setting;
  const late = (): Error => new NoToken(`got nothing from the ${name} function within ${TIME_LIMIT} ms`);
  // The calls that wait for the token keep the process alive.
  const value = await inTime(Promise.resolve((setting as () => T | Promise<T>)()), late, TIME_LIMIT, false);
  const verdict = check(value);
  if (verdict === true) return value;
  throw new StepwireError('INVALID_OPTION', `what oauth2's ${name} function gives must be ${verdict}`);
}
