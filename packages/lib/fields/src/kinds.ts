import { isRequestBody } from '@stepwire/core';
import { tagOf } from '@stepwire/lib-common';

// Values are told apart by their shape, so that those of another library or realm count too.

function has(value: object, method: PropertyKey): boolean {
  return typeof (value as Record<PropertyKey, unknown>)[method] === 'function';
}

/** True for an object literal of this realm: the common case, which needs no other test. */
export function isLiteral(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype;
}

/** Whether `value` is content that only a multipart body can carry. */
export function isFile(value: object): boolean {
  return (
    ArrayBuffer.isView(value) ||
    Symbol.asyncIterator in value ||
    has(value, 'getReader') ||
    (has(value, 'pipe') && has(value, 'on')) ||
    (typeof (value as Blob).size === 'number' && (has(value, 'stream') || has(value, 'arrayBuffer'))) ||
    isRequestBody(value) ||
    (Symbol.toStringTag in value && /^(?:Blob|File|(?:Shared)?ArrayBuffer)$/.test(tagOf(value)))
  );
}

export function hasToJson(value: object): value is { toJSON(): unknown } {
  // The `toJSON` of stepwire's own headers is meant for logs and hides secret values, so it must not be used here.
  return has(value, 'toJSON') && tagOf(value) !== 'HttpHeaders';
}

/** Whether iterating `value` gives names and values, as a Map, a `Headers` and a `FormData` do. */
export function hasPairs(value: object): value is Iterable<readonly [unknown, unknown]> {
  return Symbol.iterator in value && has(value, 'get');
}

/** The result of an object's custom `toString`, such as an id's or a decimal's. `undefined` if it has no useful one. */
export function ownText(value: object): string | undefined {
  if (value.toString === Object.prototype.toString || !has(value, 'toString')) return undefined;
  if (Symbol.iterator in value || /^(?:RegExp|Error)$/.test(tagOf(value))) return undefined;
  const text: unknown = value.toString();
  return typeof text === 'string' && !/^\[object .*\]$/.test(text) ? text : undefined;
}

function hasGetters(value: object): boolean {
  // The loop skips the last prototype, which is some realm's Object.prototype and always has the `__proto__` getter.
  for (let at = Object.getPrototypeOf(value); at && Object.getPrototypeOf(at); at = Object.getPrototypeOf(at)) {
    if (Object.values(Object.getOwnPropertyDescriptors(at)).some(({ get }) => get)) return true;
  }
  return false;
}

/**
 * Whether an object's own fields are its content. False for a Promise, a RegExp, or an instance that hides its fields.
 */
export function showsFields(value: object): boolean {
  if (has(value, 'then')) return false;
  if (Object.keys(value).length > 0) return true;
  return tagOf(value) === 'Object' && !hasToJson(value) && !hasGetters(value) && ownText(value) === undefined;
}

/** Whether `value` is an object of named fields, and not a list, a Map or a promise, whose content would be ignored. */
export function isRecord(value: unknown): boolean {
  return tagOf(value) === 'Object' && !(Symbol.iterator in (value as object)) && showsFields(value as object);
}

/** Names a value for a message, without its content. */
export function kindOf(value: unknown): string {
  if (value === undefined || value === null) return String(value);
  const name = typeof value === 'object' ? value.constructor?.name || 'object' : typeof value;
  return `${/^[aeio]/i.test(name) ? 'an' : 'a'} ${name}`;
}
