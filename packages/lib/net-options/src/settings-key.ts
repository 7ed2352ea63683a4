import type { ConnectOptions, LenientOptions, Settings } from './options';

const identities = new WeakMap<object, number>();
let nextIdentity = 0;

/** A replacer for `JSON.stringify`. Plain data is written by its content, and any other object as a unique number. */
function canonical(this: Record<string, unknown>, key: string): unknown {
  // Read the value from its holder: the argument has been through `toJSON`, which may make different values look equal.
  const value = this[key];
  if (value instanceof URL || value === Number.POSITIVE_INFINITY) return String(value);
  if (value === null || (typeof value !== 'object' && typeof value !== 'function')) return value;
  if (Array.isArray(value)) return value;
  if (Object.getPrototypeOf(value) === Object.prototype) {
    return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
  }
  if (value instanceof Uint8Array) return Buffer.from(value).toString('base64');
  if (Symbol.iterator in value) return [...(value as Iterable<unknown>)];
  if (!identities.has(value)) identities.set(value, nextIdentity++);
  return ['#', identities.get(value)];
}

/** A text that is the same for equal settings, and for no others. */
export function canonicalText(value: object): string {
  return JSON.stringify(value, canonical);
}

/** Lists what `value` holds now, without copying any text, so that a change made in place can be seen. */
function flatten(value: unknown, into: unknown[]): void {
  into.push(value);
  if (typeof value !== 'object' || value === null || value instanceof Uint8Array) return;
  if (value instanceof URL) into.push(value.href);
  else if (Symbol.iterator in value) for (const item of value as Iterable<unknown>) flatten(item, into);
  else if (Object.getPrototypeOf(value) === Object.prototype) {
    for (const [name, item] of Object.entries(value)) {
      into.push(name);
      flatten(item, into);
    }
  }
}

/**
 * Makes a function that gives a key for the values of the options `names`. Equal values get equal keys, and calls with
 * the same key may share a socket.
 */
export function settingsKey<O extends Settings<ConnectOptions & LenientOptions & { http2: unknown }>>(
  names: readonly (keyof O)[],
): (options: O) => string {
  let last: unknown[] = [];
  let lastKey = '';
  return (options) => {
    // A fast path, since most calls set none of these options. They are spelled out because reading by a computed name
    // is several times slower.
    const { tls, proxy, socketPath, pool, family, lookup, localAddress, tcp, maxHeaderSize, http2, lenient } = options;
    const routed = proxy || socketPath || family || lookup || localAddress;
    if (!(routed || tls || pool || tcp || maxHeaderSize || http2 || lenient)) return '';
    const now: unknown[] = [];
    for (const name of names) flatten(options[name], now);
    if (now.length === last.length && now.every((item, index) => item === last[index])) return lastKey;
    last = now;
    lastKey = canonicalText(names.map((name) => options[name]));
    return lastKey;
  };
}
