import { isRequestBody, StepwireError } from '@stepwire/core';

/** How `a: [1, 2]` is named: `a=1&a=2`, `a[]=1&a[]=2`, `a[0]=1&a[1]=2` or `a=1,2`. */
export type ArrayFormat = 'repeat' | 'brackets' | 'indices' | 'comma';

/** `undefined` is left out, `null` is empty, and a `Date` is written in ISO form. Arrays and objects nest. */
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
  if (isLiteral(value)) return true;
  const valid = Array.isArray(value)
    ? value.every((pair) => Array.isArray(pair) && pair.length === 2)
    : typeof value === 'object' && value !== null && !isFile(value) && hasEntries(value);
  return valid || 'an object, a URLSearchParams or a list of [name, value] pairs';
}

function isLiteral(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype;
}

/** False for a Promise, a RegExp or an iterator, which would give no fields, or give them only once. */
function hasEntries(value: object): boolean {
  if (Symbol.iterator in value) return 'get' in value;
  return (
    Object.prototype.toString.call(value) === '[object Object]' || (Object.keys(value).length > 0 && !('then' in value))
  );
}

/** The top-level names and values, in order. */
export function entriesOf(fields: Fields): (readonly [string, unknown])[] {
  return Symbol.iterator in fields ? [...(fields as Iterable<[string, unknown]>)] : Object.entries(fields);
}

/** Whether `value` is content that only a multipart body can carry. */
export function isFile(value: object): boolean {
  return (
    value instanceof Blob ||
    value instanceof ArrayBuffer ||
    ArrayBuffer.isView(value) ||
    Symbol.asyncIterator in value ||
    'getReader' in value ||
    isRequestBody(value)
  );
}

function isContainer(value: unknown): value is object {
  if (typeof value !== 'object' || value === null || isFile(value) || hasToJson(value)) return false;
  return Array.isArray(value) || value instanceof Set || hasEntries(value);
}

function hasToJson(value: object): value is { toJSON(): unknown } {
  return typeof (value as { toJSON?: unknown }).toJSON === 'function';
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
  const path: object[] = [];
  let count = 0;
  const visit = (name: string, value: unknown): void => {
    if (++count > MAX_FIELDS) throw refuse(option, name, `is past the limit of ${MAX_FIELDS} values`);
    if (value === undefined) return;
    if (!isContainer(value)) {
      emit(name, value);
      return;
    }
    if (value === fields || path.includes(value)) throw refuse(option, name, 'is cyclic: it contains itself');
    if (path.push(value) > MAX_DEPTH) throw refuse(option, name, `is nested deeper than ${MAX_DEPTH} levels`);
    if (Array.isArray(value) || value instanceof Set) visitList(name, [...value]);
    else for (const [key, item] of entriesOf(value)) visit(`${name}[${key}]`, item);
    path.pop();
  };
  const visitList = (name: string, items: unknown[]): void => {
    // Repeating a name or joining with commas cannot show where one nested value ends.
    const style = format !== 'brackets' && items.some(isContainer) ? 'indices' : format;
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
  else for (const [name, value] of entriesOf(fields)) visit(String(name), value);
}

/** The text of a leaf. */
export function leafText(leaf: unknown, name: string, option: string): string {
  if (typeof leaf === 'string') return leaf;
  if (leaf === null) return '';
  if (typeof leaf === 'object') {
    if (isFile(leaf)) throw refuse(option, name, 'is a file or binary data; send it with the multipart option');
    const json = hasToJson(leaf) ? leaf.toJSON() : undefined;
    if (typeof json === 'string' || typeof json === 'number') return String(json);
    throw refuse(option, name, leaf instanceof Date ? 'is an invalid Date' : 'is an object that has no text form');
  }
  if (typeof leaf === 'function' || typeof leaf === 'symbol') throw refuse(option, name, `is a ${typeof leaf}`);
  return String(leaf);
}
