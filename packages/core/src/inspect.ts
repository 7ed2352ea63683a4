/** Makes Node's `console.log` show what `show` returns in place of an instance's fields. */
export function printAs<T extends { toJSON(): unknown }>(type: { prototype: T }, show?: (value: T) => unknown): void {
  function value(this: T): unknown {
    return show ? show(this) : this.toJSON();
  }
  Object.defineProperty(type.prototype, Symbol.for('nodejs.util.inspect.custom'), { value });
}
