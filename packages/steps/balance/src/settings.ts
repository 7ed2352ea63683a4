import { checkFields, type OptionCheck, StepwireError } from '@stepwire/core';
import { isUrl, parseUrl } from '@stepwire/lib-common';

type Origins = Iterable<string | URL>;

/** The replicas' origins, or a function that finds them. */
export type Replicas = Origins | (() => Origins | Promise<Origins>);

/** What `balance` takes after its replicas. */
export interface BalanceSettings {
  /** How many failures in a row eject a replica. Default: 3. */
  failures?: number | undefined;
  /**
   * How long the first ejection lasts, in milliseconds. Each later one is twice as long, up to 32 times this. Default:
   * 2,000.
   */
  cooldown?: number | undefined;
  /** How old a function's answer may get before it is asked again, in milliseconds. Default: 10,000. */
  interval?: number | undefined;
  /** Called when the function fails, or gives no valid list. The last good list stays in use. */
  onError?: ((error: unknown) => unknown) | undefined;
}

const MAX_REPLICAS = 1000;

const duration: OptionCheck = (value) => (Number.isFinite(value) && (value as number) > 0) || 'milliseconds above 0';

const checkKeys: OptionCheck = checkFields('an object', {
  failures: (value) => (Number.isSafeInteger(value) && (value as number) >= 1) || 'a whole number, 1 or more',
  cooldown: duration,
  interval: duration,
  onError: (value) => typeof value === 'function' || 'a function',
});

export function checkSettings(settings: unknown): void {
  const verdict = checkKeys(settings);
  if (verdict !== true) throw new StepwireError('INVALID_OPTION', `the settings of balance must be ${verdict}`);
}

/** The distinct origins in a list. It throws if the list is empty, or holds anything but origins. */
export function originsOf(list: unknown): string[] {
  const refuse = (problem: string): StepwireError => new StepwireError('INVALID_OPTION', `balance ${problem}`);
  if (typeof list !== 'object' || list === null || !(Symbol.iterator in list)) {
    throw refuse('needs a list of origins, or a function that gives one');
  }
  const origins: string[] = [];
  for (const item of list as Iterable<unknown>) {
    const url = typeof item === 'string' || isUrl(item) ? parseUrl(String(item)) : undefined;
    if (!url || !/^https?:$/.test(url.protocol) || url.href !== `${url.origin}/`) {
      throw refuse(
        `takes origins such as http://10.0.0.1:8080, with no path or login, and item ${origins.length + 1} is not one`,
      );
    }
    if (origins.push(url.origin) > MAX_REPLICAS) throw refuse(`takes at most ${MAX_REPLICAS} replicas`);
  }
  if (origins.length === 0) throw refuse('needs at least one replica');
  return [...new Set(origins)];
}
