import { invalidOption } from '../errors';
import { runsOutside } from './roles';
import { PHASES } from './step';
import type { Entry } from './step-list';

/** A numbered step, such as `rate-limit-2`, also answers to its plain name, except to another of its kind. */
function mentions(entry: Entry, side: 'before' | 'after', other: Entry): boolean {
  const { name } = other.step;
  return entry[side].includes(other.name) || (name !== entry.step.name && entry[side].includes(name));
}

/** For each step, those that must run outside it. A rule of the roles is dropped where `before` and `after` contradict it. */
function constraints(list: readonly Entry[]): (entry: Entry) => Entry[] {
  const named = (inner: Entry): Entry[] =>
    list.filter((outer) => mentions(inner, 'after', outer) || mentions(outer, 'before', inner));
  const outers = new Map(list.map((entry) => [entry, named(entry)]));
  const outersOf = (entry: Entry): Entry[] => outers.get(entry) as Entry[];
  const isInside = (entry: Entry, other: Entry): boolean => {
    const found = new Set(outersOf(entry));
    for (const each of found) for (const outer of outersOf(each)) found.add(outer);
    return found.has(other);
  };
  for (const inner of list) {
    for (const outer of list) {
      if (outer.phase === inner.phase && runsOutside(outer, inner) && !isInside(outer, inner))
        outersOf(inner).push(outer);
    }
  }
  return (entry) => list.filter((outer) => outersOf(entry).includes(outer));
}

/** Running order: by phase, then as listed, moving a step only as far as `before`, `after` and the roles demand. */
export function sort(list: readonly Entry[]): Entry[] {
  const outersOf = constraints(list);
  const sorted: Entry[] = [];
  const place = (entry: Entry, path: readonly Entry[]): void => {
    if (sorted.includes(entry)) return;
    if (path.includes(entry)) {
      throw invalidOption(`before and after form a circle: ${[...path, entry].map(({ name }) => name).join(', ')}`);
    }
    for (const outer of outersOf(entry)) {
      if (PHASES.indexOf(outer.phase) > PHASES.indexOf(entry.phase)) {
        throw invalidOption(
          `"${outer.name}" (phase ${outer.phase}) cannot run before "${entry.name}" (phase ${entry.phase}); give them the same phase`,
        );
      }
      place(outer, [...path, entry]);
    }
    sorted.push(entry);
  };
  for (const phase of PHASES) for (const entry of list) if (entry.phase === phase) place(entry, []);
  return sorted;
}
