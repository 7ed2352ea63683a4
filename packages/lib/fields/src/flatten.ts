import { StepwireError } from '@stepwire/core';
import { tagOf } from '@stepwire/lib-common';
import { hasPairs, hasToJson, isFile, isLiteral, ownText, showsFields } from './kinds';

/** How `a: [1, 2]` is named: `a=1&a=2`, `a[]=1&a[]=2`, `a[0]=1&a[1]=2` or `a=1,2`. */
export type ArrayFormat = 'repeat' | 'brackets' | 'indices' | 'comma';

/**
 * The value of one field. `undefined` is left out, `null` is empty, and a `Date` is written in ISO form. An object with
 * `toJSON` or its own `toString` is replaced with that method's result. Arrays and other objects nest.
 */
export type FieldValue = string | number | boolean | bigint | object | null | undefined;

/** An object, a `URLSearchParams`, a `Map` or a list of pairs. */
export type Fields = object;

const MAX_DEPTH = 32;
const MAX_FIELDS = 100_000;

function refuse(option: string, name: string, problem: string): StepwireError {
  const shown = name.length > 60 ? `${name.slice(0, 60)}…` : name;
  return new StepwireError('INVALID_OPTION', `"${shown}" in ${option} ${problem}`);
}

/** The `check` of an option that takes `Fields`. */
export function checkFieldList(value: unknown): true | string {
  return (
    isLiteral(value) ||
    isFieldList(unwrapList(value)) ||
    'an object, a URLSearchParams or a list of [name, value] pairs'
  );
}

function isFieldList(value: unknown): boolean {
  if (typeof value !== 'object' || value === null || isFile(value)) return false;
  if (Array.isArray(value) || hasPairs(value)) return [...value].every(isPair);
  // Other iterables are refused: they would give no fields, or could be read only once.
  return !(Symbol.iterator in value) && showsFields(value);
}

function isPair(pair: unknown): boolean {
  return Array.isArray(pair) && pair.length === 2 && isName(pair[0]);
}

function isName(name: unknown): boolean {
  if (typeof name === 'object') return name !== null && ownText(name) !== undefined;
  return name !== undefined && typeof name !== 'function' && typeof name !== 'symbol';
}

/**
 * Replaces an object with the result of its `toJSON`. A Date is kept, because an invalid one would turn into `null` and
 * not be reported.
 */
function unwrap(value: unknown): unknown {
  if (typeof value !== 'object' || value === null || !hasToJson(value)) return value;
  return isFile(value) || tagOf(value) === 'Date' ? value : value.toJSON();
}

function unwrapList(fields: unknown): unknown {
  return isLiteral(fields) || Symbol.iterator in Object(fields) ? fields : unwrap(fields);
}

/** The top-level names and values, in order. */
export function entriesOf(given: Fields): (readonly [string, unknown])[] {
  const fields = unwrapList(given) as Fields;
  if (!(Symbol.iterator in fields)) return Object.entries(fields);
  return Array.from(fields as Iterable<[unknown, unknown]>, ([name, value]) => [String(name), value]);
}

/** The fields as a plain object, in which a repeated name has a list. */
export function recordOf(fields: Fields): Record<string, unknown> {
  if (isLiteral(fields)) return fields;
  const groups = new Map<string, unknown[]>();
  for (const [name, value] of entriesOf(fields)) {
    if (!groups.get(name)?.push(value)) groups.set(name, [value]);
  }
  return Object.fromEntries([...groups].map(([name, values]) => [name, values.length > 1 ? values.flat() : values[0]]));
}

function isList(value: object): value is Iterable<unknown> {
  return Array.isArray(value) || tagOf(value) === 'Set';
}

function isContainer(value: unknown): value is object {
  if (typeof value !== 'object' || value === null) return false;
  if (isList(value)) return true;
  if (isFile(value) || tagOf(value) === 'Date') return false;
  return Symbol.iterator in value ? isFieldList(value) : ownText(value) === undefined && showsFields(value);
}

/**
 * Calls `emit` for each leaf of `fields`, with its name in brackets. With the format `comma`, a list of
 * leaves comes as one array. `option` names the source in errors.
 */
export function flatten(
  fields: Fields,
  format: ArrayFormat,
  option: string,
  emit: (name: string, leaf: unknown) => void,
): void {
  const path: unknown[] = [];
  let count = 0;
  const visit = (name: string, given: unknown): void => {
    if (++count > MAX_FIELDS) throw refuse(option, name, `is past the limit of ${MAX_FIELDS} values`);
    const value = unwrap(given);
    if (value === undefined) return;
    if (!isContainer(value)) {
      emit(name, value);
      return;
    }
    if (given === fields || path.includes(given)) throw refuse(option, name, 'is cyclic: it contains itself');
    if (path.push(given) > MAX_DEPTH) throw refuse(option, name, `is nested deeper than ${MAX_DEPTH} levels`);
    if (isList(value)) visitList(name, [...value]);
    else for (const [key, item] of entriesOf(value)) visit(`${name}[${key}]`, item);
    path.pop();
  };
  const visitList = (name: string, items: unknown[]): void => {
    // Repeating a name or joining with commas cannot show where one nested value ends.
    const style = format !== 'brackets' && items.some((item) => isContainer(unwrap(item))) ? 'indices' : format;
    if (style === 'comma') {
      const given = items.filter((item) => item !== undefined);
      if (given.length > 0) emit(name, given);
      return;
    }
    for (const [index, item] of items.entries()) {
      visit(style === 'repeat' ? name : `${name}[${style === 'indices' ? index : ''}]`, item);
    }
  };
  if (isLiteral(fields)) for (const name of Object.keys(fields)) visit(name, fields[name]);
  else for (const [name, value] of entriesOf(fields)) visit(name, value);
}

/** Whether `value` is an object that is written as a single string, as a Date or an id is. */
export function isTextual(value: object): boolean {
  const leaf = unwrap(value);
  return leaf !== null && !isContainer(leaf);
}

/** The text of a leaf. */
export function leafText(given: unknown, name: string, option: string): string {
  if (typeof given === 'string') return given;
  const leaf = unwrap(given);
  if (leaf === null) return '';
  if (typeof leaf === 'object') {
    if (isFile(leaf)) throw refuse(option, name, 'is a file or binary data; send it with the multipart option');
    const isDate = tagOf(leaf) === 'Date';
    const text: unknown = isDate ? (leaf as Date).toJSON() : ownText(leaf);
    if (typeof text === 'string') return text;
    throw refuse(option, name, isDate ? 'is an invalid Date' : 'is an object that has no text form');
  }
  if (leaf === undefined) throw refuse(option, name, 'is an object that has no text form');
  if (typeof leaf === 'function' || typeof leaf === 'symbol') throw refuse(option, name, `is a ${typeof leaf}`);
  return String(leaf);
}
