// Two copies of core are the normal case, so values are recognised by a registered symbol, never by class.
export const ERROR: symbol = Symbol.for('stepwire.error');
export const HEADERS: symbol = Symbol.for('stepwire.headers');
export const REQUEST: symbol = Symbol.for('stepwire.request');
export const REQUEST_BODY: symbol = Symbol.for('stepwire.request-body');
export const RESPONSE: symbol = Symbol.for('stepwire.response');

const INSPECT: symbol = Symbol.for('nodejs.util.inspect.custom');

export function hasBrand(value: unknown, mark: symbol): boolean {
  return typeof value === 'object' && value !== null && mark in value;
}

/** Marks every instance of a class, and makes `console.log` show what `show` returns in place of its fields. */
export function brand<T extends object>(type: { prototype: T }, mark: symbol, show: (value: T) => unknown): void {
  Object.defineProperties(type.prototype, {
    [mark]: { value: true },
    [INSPECT]: {
      value(this: T): unknown {
        return show(this);
      },
    },
  });
}
