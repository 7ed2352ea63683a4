// `instanceof` fails for a value of another realm. Under Jest, that is every value that Node itself makes.

/** Such as `URL` or `FormData`, for a value of any realm or library. */
export function tagOf(value: unknown): string {
  const tag = Object.prototype.toString.call(value).slice(8, -1);
  // The FormData of happy-dom has no tag.
  return tag === 'Object' && Object.getPrototypeOf(value)?.constructor?.name === 'FormData' ? 'FormData' : tag;
}

/** Whether it is an error of any realm. */
export function isError(value: unknown): value is Error {
  return value instanceof Error || ['Error', 'DOMException'].includes(tagOf(value));
}

/** Whether it is a `Uint8Array` or a `Buffer` of any realm. */
export function isBytes(value: unknown): value is Uint8Array {
  return ArrayBuffer.isView(value) && tagOf(value) === 'Uint8Array';
}

/** Whether it is a `Date` of any realm, or of a fake clock. */
export function isDate(value: unknown): value is Date {
  return tagOf(value) === 'Date';
}

/** Whether it is a `URL` of any realm or library. */
export function isUrl(value: unknown): value is URL {
  return tagOf(value) === 'URL';
}

/** Whether its own fields are what it holds: it is an object literal, or an instance that shows its fields and is no stream. */
export function holdsFields(value: unknown): value is object {
  if (tagOf(value) !== 'Object') return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  if (prototype === null || Object.getPrototypeOf(prototype) === null) return true;
  if (typeof (value as { pipe?: unknown }).pipe === 'function') return false;
  // With no field to be seen, only an instance that has no way to hide one is really empty.
  return Object.keys(value as object).length > 0 || Object.getOwnPropertyNames(prototype).join() === 'constructor';
}
