// Two copies of core are the normal case, so values are recognised by a registered symbol, never by class.
export const ERROR: symbol = Symbol.for('stepwire.error');
export const HEADERS: symbol = Symbol.for('stepwire.headers');
export const REQUEST: symbol = Symbol.for('stepwire.request');
export const REQUEST_BODY: symbol = Symbol.for('stepwire.request-body');
export const RESPONSE: symbol = Symbol.for('stepwire.response');

export function hasBrand(value: unknown, mark: symbol): boolean {
  return typeof value === 'object' && value !== null && mark in value;
}

/** Marks every instance of a class. `console.log`, on Workers too, then shows `toJSON()` or `show` in place of its fields. */
export function brand<T extends { toJSON(): unknown }>(
  type: { prototype: T },
  mark: symbol,
  show?: (value: T) => unknown,
): void {
  function inspect(this: T): unknown {
    return show ? show(this) : this.toJSON();
  }
  Object.defineProperty(type.prototype, mark, { value: true });
  Object.defineProperty(type.prototype, Symbol.for('nodejs.util.inspect.custom'), { value: inspect });
}
