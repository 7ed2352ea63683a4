// `instanceof` fails for a value of another realm. Under Jest, that is every value that Node itself makes.

/** The name of a value's type, such as `URL` or `FormData`, whichever realm or library made the value. */
export function tagOf(value: unknown): string {
  const tag = Object.prototype.toString.call(value).slice(8, -1);
  // The FormData of happy-dom has no tag.
  return tag === 'Object' && Object.getPrototypeOf(value)?.constructor?.name === 'FormData' ? 'FormData' : tag;
}

/** Whether the value is an error of any realm. */
export function isError(value: unknown): value is Error {
  return value instanceof Error || ['Error', 'DOMException'].includes(tagOf(value));
}

/** Whether the value is a `Uint8Array` or a `Buffer` of any realm. */
export function isBytes(value: unknown): value is Uint8Array {
  return ArrayBuffer.isView(value) && tagOf(value) === 'Uint8Array';
}

/** Whether the value is a `Date` of any realm, or of a fake clock. */
export function isDate(value: unknown): value is Date {
  return tagOf(value) === 'Date';
}

/** Whether the value is a `URL` of any realm or library. */
export function isUrl(value: unknown): value is URL {
  return tagOf(value) === 'URL';
}

/**
 * Whether the value's content can be read from its own enumerable fields. That is so for an object literal, and for a
 * class instance that has such fields and is not a stream.
 */
export function holdsFields(value: unknown): value is object {
  if (tagOf(value) !== 'Object') return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  if (prototype === null || Object.getPrototypeOf(prototype) === null) return true;
  if (typeof (value as { pipe?: unknown }).pipe === 'function') return false;
  // An instance without visible fields may hide its data, so it counts as empty only if its class has no methods or
  // getters.
  return Object.keys(value as object).length > 0 || Object.getOwnPropertyNames(prototype).join() === 'constructor';
}
