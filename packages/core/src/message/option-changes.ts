// What `options` and `unset` mean in `request.with`.
import { invalidOption } from '../errors';
import type { OptionRules } from '../options/rules';
import type { RequestChanges, ResolvedOptions } from '../types/messages';
import type { CoreOptions } from '../types/options';
import { mergeHeaders } from './headers';

/** The changes that core's own options stand for, such as `options.headers`. Only what differs from `old` counts. */
export function membersIn({ options = {}, unset }: RequestChanges, old: ResolvedOptions): RequestChanges | undefined {
  const given: CoreOptions = options;
  const members: Record<string, unknown> = unset?.includes('body') ? { body: null } : {};
  for (const name of ['method', 'body', 'signal'] as const) {
    if (given[name] !== undefined && given[name] !== old[name]) members[name] = given[name];
  }
  if (given.headers !== undefined && given.headers !== old.headers) {
    // Only the headers that differ are applied, because the old ones may be credentials that were dropped at a change
    // of origin.
    const merged = mergeHeaders(old.headers, given.headers);
    const names = [...old.headers, ...merged]
      .map(([name]) => name)
      .filter((name) => merged.get(name) !== old.headers.get(name));
    members.headers = Object.fromEntries(names.map((name) => [name, merged.getAll(name)]));
  }
  return Object.keys(members).length > 0 ? members : undefined;
}

/** Gives the names of the options that change, and the new options. */
export function changeOptions(
  inherited: ResolvedOptions,
  { options = {}, unset = [] }: RequestChanges,
  rules: OptionRules,
): [names: string[], options: ResolvedOptions] {
  const old: Readonly<Record<string, unknown>> = inherited;
  let base = inherited;
  for (const name of unset) {
    if (!(name in old) || name === 'headers') throw invalidOption(`"${name}" is no option that can be unset`);
    base = { ...base, [name]: undefined };
  }
  // An object such as `json` may have been edited in place, unless it only comes along in a spread of all the options.
  const editable = options.headers === old.headers ? {} : rules.withEffect(inherited, ['url', 'body']);
  const differs = ([name, value]: [string, unknown]): boolean =>
    value !== undefined && (value !== old[name] || (typeof value === 'object' && name in editable));
  const given = Object.entries(options).filter(differs);
  const names = [...unset.filter((name) => old[name] !== undefined), ...given.map(([name]) => name)];
  return [names, rules.merge(base, Object.fromEntries(given))];
}
