import { StepwireError } from '@stepwire/core';
import { type ArrayFormat, checkFieldList, type Fields, flatten, kindOf, leafText } from '@stepwire/lib-fields';
import { lazyParts } from './lazy';
import { adoptFields, isContent } from './ownership';
import { type LazyParts, type OutgoingPart, toParts } from './part';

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
    adoptFields(fields)?.();
    throw error;
  }
}

/** The parts of a form whose `[name, value]` pairs come while it is sent. */
export function lazyFormParts(pairs: AsyncIterable<unknown>, format: ArrayFormat): LazyParts {
  return lazyParts(pairs, (pair) => {
    if (checkFieldList([pair]) === true) return formParts([pair], format, 'multipart', (parts) => parts);
    adoptFields(pair)?.();
    throw new StepwireError(
      'INVALID_OPTION',
      `each item of multipart must be a [name, value] pair, not ${kindOf(pair)}`,
    );
  });
}
