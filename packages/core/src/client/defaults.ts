import { isYieldedName } from '../options/yielding';
import type { ResolvedOptions } from '../types/messages';
import { copyData } from '../values';

export function refuseChange(): never {
  throw new TypeError('client.defaults cannot be changed; use client.extend({ headers }), or a step');
}

/** Freezing alone would ignore an assignment in silence, outside strict mode. */
function readOnly(target: object): object {
  return new Proxy(target, {
    set: refuseChange,
    deleteProperty: refuseChange,
    get(_target, name) {
      const value = Reflect.get(target, name);
      // The methods of headers read private fields, which a Proxy does not have.
      return typeof value === 'function' && name !== 'constructor' && !Object.hasOwn(target, name)
        ? value.bind(target)
        : value;
    },
  });
}

/** What `client.defaults` gives. */
export function defaultsOf(options: ResolvedOptions): object {
  const copy: Record<string, unknown> = {};
  for (const [name, value] of Object.entries(options)) {
    if (value !== undefined && !isYieldedName(name)) copy[name] = name === 'adapter' ? value : copyData(value);
  }
  return readOnly(Object.freeze({ ...copy, headers: readOnly(options.headers) }));
}
