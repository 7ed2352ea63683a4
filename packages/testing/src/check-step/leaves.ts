import { tagOf } from '@stepwire/lib-fields';

const MAX_DEPTH = 8;

/** Each string, number and run of bytes within plain data, as text, by its path. Instances of classes are left out. */
export function leaves(
  value: unknown,
  path: string,
  found = new Map<string, string>(),
  depth = 0,
): Map<string, string> {
  if (tagOf(value) === 'Uint8Array') return found.set(path, new TextDecoder().decode(value as Uint8Array));
  if (typeof value === 'string' || typeof value === 'number') return found.set(path, String(value));
  if (typeof value !== 'object' || value === null || depth === MAX_DEPTH) return found;
  const isList = Array.isArray(value);
  if (isList) found.set(`${path}.length`, String(value.length));
  const prototype: unknown = Object.getPrototypeOf(value);
  const isPlain = isList || prototype === null || Object.getPrototypeOf(prototype) === null;
  const entries = tagOf(value) === 'Map' ? [...(value as Map<unknown, unknown>)] : isPlain ? Object.entries(value) : [];
  for (const [key, item] of entries) leaves(item, `${path}.${String(key)}`, found, depth + 1);
  return found;
}
