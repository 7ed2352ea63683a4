import type { Option } from '../types/messages';
import { isPlainObject } from '../values';
import { nearest } from './nearest';

/**
 * Declares an option: `T` is its type, and `rules` hold at run time.
 *
 * @example
 * options: { tenant: option<string>({ check: (value) => typeof value === 'string' || 'a string' }) }
 */
export function option<T>(rules: Option<T> = {}): Option<T> {
  return rules;
}

/** The `check` of an option. */
export type OptionCheck = (value: unknown) => boolean | string | undefined;

/**
 * Makes the `check` for an object with known keys. `expected` describes the option, for a value that is no object.
 *
 * @example
 * checkFields('{ limit }', { limit: (value) => Number.isInteger(value) || 'a whole number' })
 */
export function checkFields(expected: string, fields: Readonly<Record<string, OptionCheck>>): OptionCheck {
  return (value) => {
    if (!isPlainObject(value)) return expected;
    for (const name in value) {
      if (!Object.hasOwn(fields, name)) {
        const guess = nearest(name, Object.keys(fields));
        return `an object without the unknown key "${name}" (${guess ? `did you mean "${guess}"?` : `it takes ${Object.keys(fields).join(', ')}`})`;
      }
      const verdict = value[name] === undefined || fields[name]?.(value[name]);
      if (verdict === false) return `an object whose "${name}" is valid`;
      if (typeof verdict === 'string') return `an object whose "${name}" is ${verdict}`;
    }
    return true;
  };
}

/** Merges two objects by key, as `merge: true` does. A key set to `undefined` is removed. Any other value replaces. */
export function mergeByKey<T>(inherited: T, given: T): T {
  if (!isPlainObject(inherited) || !isPlainObject(given)) return given;
  const merged: Record<string, unknown> = { ...inherited, ...given };
  for (const key in given) if (given[key] === undefined) delete merged[key];
  return merged as T;
}
