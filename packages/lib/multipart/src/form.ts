import { type BodyInput, createBody } from '@stepwire/core';
import { type ArrayFormat, type Fields, flatten, isFile, leafText } from '@stepwire/lib-fields';
import { type OutgoingPart, toParts } from './part';

function isContent(leaf: unknown): leaf is BodyInput {
  if (typeof leaf === 'function') return true;
  return typeof leaf === 'object' && leaf !== null && (isFile(leaf) || (Symbol.iterator in leaf && 'next' in leaf));
}

/**
 * Flattens `fields` into parts and hands them to `write`. If either fails, the streams among the fields are
 * released, because no request will own them. `option` names the source in errors.
 */
export function formParts<T>(
  fields: Fields,
  format: ArrayFormat,
  option: string,
  write: (parts: OutgoingPart[]) => T,
): T {
  const leaves: [string, unknown][] = [];
  try {
    flatten(fields, format, option, (name, leaf) => {
      // Files cannot be joined with commas, so their name is repeated.
      for (const item of Array.isArray(leaf) && leaf.some(isContent) ? leaf : [leaf]) leaves.push([name, item]);
    });
    const text = (name: string, leaf: unknown): string =>
      [leaf]
        .flat()
        .map((item) => leafText(item, name, option))
        .join(',');
    return write(toParts(leaves.map(([name, leaf]) => [name, isContent(leaf) ? leaf : text(name, leaf)])));
  } catch (error) {
    for (const [, leaf] of leaves) if (isContent(leaf)) createBody(leaf).cancel();
    throw error;
  }
}
