// Two copies of core are the normal case, so values are recognised by a registered symbol, never by class.
export const ERROR: symbol = Symbol.for('stepwire.error');
export const HEADERS: symbol = Symbol.for('stepwire.headers');
export const REQUEST: symbol = Symbol.for('stepwire.request');
export const REQUEST_BODY: symbol = Symbol.for('stepwire.request-body');
export const RESPONSE: symbol = Symbol.for('stepwire.response');

export function hasBrand(value: unknown, mark: symbol): boolean {
  return typeof value === 'object' && value !== null && mark in value;
}

export function brand(type: { prototype: object }, mark: symbol): void {
  Object.defineProperty(type.prototype, mark, { value: true });
}
