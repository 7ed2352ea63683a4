export function noop(): void {}

/**
 * The empty list that a call's lists start from. With a literal `[]`, V8 may allocate them in the old heap, where they
 * would keep a finished call in memory.
 */
export const NONE: readonly never[] = [];

/** Joins two short lists. A spread would allocate room for seventeen more items, and `concat` is five times as slow. */
export function append<T>(list: readonly T[], more: readonly T[]): readonly T[] {
  if (list.length === 0) return more;
  const both = new Array<T>(list.length + more.length);
  for (let i = 0; i < both.length; i++) both[i] = (i < list.length ? list[i] : more[i - list.length]) as T;
  return both;
}

/** Makes calls of `step` that overlap run in turn, as a generator's `next` does. */
export function serial<T>(step: () => Promise<T>): () => Promise<T> {
  let last: Promise<T> | undefined;
  return () => {
    last = last ? last.then(step, step) : step();
    return last;
  };
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';
}

/** True for an object literal of any realm, false for arrays and class instances. */
export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** Such as `URL` or `FormData`, for a value of any realm or library. */
export function tagOf(value: unknown): string {
  const tag = Object.prototype.toString.call(value).slice(8, -1);
  // The FormData of happy-dom has no tag.
  return tag === 'Object' && Object.getPrototypeOf(value)?.constructor?.name === 'FormData' ? 'FormData' : tag;
}

/** Names a value for a message. It never quotes a string, which could be a secret. */
export function kindOf(value: unknown): string {
  if (value === null || ['undefined', 'number', 'boolean'].includes(typeof value)) return String(value);
  if (Array.isArray(value)) return 'an array';
  if (isPlainObject(value)) return 'an object';
  const name = typeof value === 'object' ? (value.constructor?.name ?? 'object') : typeof value;
  return `${/^[aeio]/i.test(name) ? 'an' : 'a'} ${name}`;
}

export function messageOf(error: unknown): string {
  if (typeof error === 'string') return error;
  const message = (error as Error | undefined)?.message;
  return typeof message === 'string' && message !== '' ? message : kindOf(error);
}

/** Copies arrays and object literals at every depth. Anything else is shared. */
export function copyData<T>(value: T, seen: Map<unknown, unknown> = new Map()): T {
  if (!Array.isArray(value) && !isPlainObject(value)) return value;
  if (seen.has(value)) return seen.get(value) as T;
  const copy = (Array.isArray(value) ? [...value] : { ...value }) as Record<string, unknown>;
  seen.set(value, copy);
  for (const key of Object.keys(copy)) copy[key] = copyData(copy[key], seen);
  return copy as T;
}
