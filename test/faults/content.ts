import type { Scenario } from './scenario';

/** Text that differs by seed, by offset and by edition, so that swapped, repeated and lost pieces all show. */
export function contentOf({ seed, size }: Scenario, edition = 1) {
  const content = Buffer.alloc(size, edition === 1 ? `${seed};` : 'new');
  for (let offset = 8; offset < size; offset += 997) content.write(`<${offset}>`, offset);
  return content;
}

/** How many editions of the content the origin may serve. */
export const editionsOf = ({ ranges }: Scenario) => (ranges === 'changed' || ranges === 'careless' ? 2 : 1);

/** The length that a `length-under` answer states. */
export const understated = ({ size, at }: Scenario) => 1 + Math.floor(at * (size - 1));

export const uploadSize = ({ upload }: Scenario) => (upload === undefined ? 0 : upload === 'large' ? 300_000 : 3000);
