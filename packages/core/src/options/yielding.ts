// An option with `yields` gives up its name to another step's option. Its rule then stays in force under a name that
// no caller uses, so that it keeps its default, and is still dropped on another origin if it is sensitive.
import type { Option } from '../types/messages';

/** The built-in options that yield. The types cannot see a rule, and core cannot see into a wrapped adapter, so both need this list. */
export const YIELDING = [
  'balance',
  'credentials',
  'dedupe',
  'fetchInit',
  'jar',
  'lenient',
  'maxHeaderSize',
  'oauth2',
  'sharedCache',
  'streamErrors',
  'stringifyJson',
  'stringifyParams',
  'tcp',
] as const;

interface Declarer {
  readonly options?: object;
}

export type Declaration = readonly [name: string, rule: Option<unknown>];

/** `ownOption` runs in every call, and V8 is slow to look up a property by a string that was only just joined. */
const yieldedNames = new Map<string, string>();

export function yieldedName(name: string): string {
  return yieldedNames.get(name) ?? (yieldedNames.set(name, `${name} (yielded)`).get(name) as string);
}

export const isYieldedName = (name: string): boolean => name.endsWith(yieldedName(''));

/** Gives the function that lists the options of one of `declarers`, each under the name that it has among them. */
export function declarationsAmong(declarers: readonly Declarer[]): (declarer: Declarer) => Declaration[] {
  const declared = ({ options = {} }: Declarer): Declaration[] => Object.entries(options);
  const claimed = new Set(declarers.flatMap(declared).flatMap(([name, rule]) => (rule?.yields ? [] : name)));
  return (declarer) =>
    declared(declarer).map(([name, rule]) => [rule?.yields && claimed.has(name) ? yieldedName(name) : name, rule]);
}

/**
 * Reads an option that was declared with `yields`. If another step has taken its name, this gives the option's default.
 *
 * @example
 * const region = ownOption(request.options, 'region');
 */
export function ownOption<O extends object, K extends keyof O & string>(options: O, name: K): O[K] {
  const yielded = yieldedName(name);
  return options[(yielded in options ? yielded : name) as K];
}
