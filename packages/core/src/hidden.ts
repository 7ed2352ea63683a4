// Node reports an uncaught error, and `console.dir` prints, without custom inspection. What they must not show is
// therefore kept where no printer reaches: in a private field, or behind a getter.

/** A value that cannot be printed. Its holder needs no private field, and so still works behind a Proxy. */
export class Hidden<T> {
  readonly #value: T;

  constructor(value: T) {
    this.#value = value;
  }

  read(): T {
    return this.#value;
  }
}
keepFromProxies(Hidden);

/** Private fields cannot be read through a Proxy, and Vue wraps every object in one unless it has a tag. */
export function keepFromProxies(type: { prototype: object; name: string }, tag: string = type.name): void {
  Object.defineProperty(type.prototype, Symbol.toStringTag, { value: tag, configurable: true });
}

/**
 * Makes the function that gives an object the property `name`, printed as `[Getter/Setter]`. It can still be read, set
 * and spread. All objects share one pair of accessors, which keeps them fast.
 */
export function concealer(name: string): (target: object, value: unknown) => void {
  type Holder = Record<symbol, Hidden<unknown>>;
  const slot = Symbol(name);
  const descriptor = {
    enumerable: true,
    configurable: true,
    get(this: Holder): unknown {
      return this[slot]?.read();
    },
    set(this: Holder, value: unknown): void {
      this[slot] = new Hidden(value);
    },
  };
  return (target, value) => {
    descriptor.set.call(target as Holder, value);
    Object.defineProperty(target, name, descriptor);
  };
}

/**
 * Makes the function that gives an object its own getter `name`, which calls the getter of the same name on `type`. A
 * spread copies only an object's own fields, and a printer shows this one as `[Getter]`.
 */
export function spreader<T extends object>(type: { prototype: T }, name: keyof T): (target: T) => void {
  const { get } = Object.getOwnPropertyDescriptor(type.prototype, name) as { get(): unknown };
  // Every copy of a request pays for this. `__defineGetter__` does what `Object.defineProperty` would, in two thirds of the
  // time, because it has no descriptor to read.
  const { __defineGetter__: defineGetter } = Object.prototype as {
    __defineGetter__(name: PropertyKey, get: () => unknown): void;
  };
  return (target) => defineGetter.call(target, name, get);
}
