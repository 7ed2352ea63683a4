import { invalidOption } from '../errors';
import { nearest } from '../options/nearest';
import { ROLE, type Role } from '../types/roles';
import { PLACES } from './roles';
import { checkStep, type Phase, type Placement, type Step, type StepFunction } from './step';

/** A step as it stands in a client's list. */
export interface Entry {
  readonly name: string;
  readonly phase: Phase;
  readonly role: Role | undefined;
  readonly step: Step;
  readonly before: readonly string[];
  readonly after: readonly string[];
  readonly prepended: boolean;
}

/** A step whose `identity` is a field of its own, and no function. Core ignores that field. */
type StepWithOwnIdentity = Omit<Step, 'identity'>;

/** A step, a function, or a list of them. `O` is the options that a function may read. */
export type StepInput<O extends object = object> =
  Step | StepWithOwnIdentity | StepFunction<O> | readonly StepInput<O>[];

function names(value: Placement['before']): readonly string[] {
  return typeof value === 'string' ? [value] : (value ?? []);
}

function find(list: readonly Entry[], name: string): Entry {
  const entry = list.find((other) => other.name === name);
  if (entry) return entry;
  const known = list.map((other) => other.name);
  const guess = nearest(String(name), known);
  throw invalidOption(
    `no step is named "${name}"; ${guess ? `did you mean "${guess}"?` : `the steps are: ${known.join(', ')}`}`,
  );
}

function numbered(base: string, taken: ReadonlySet<string>): string {
  let name = base;
  for (let count = 2; taken.has(name); count++) name = `${base}-${count}`;
  return name;
}

function toEntries(input: StepInput, list: readonly Entry[], phase: Phase, nameForFunction?: string): Entry[] {
  const taken = new Set(list.map((entry) => entry.name));
  const present = new Set(list.map((entry) => entry.step));
  return ([input] as unknown[]).flat(Number.POSITIVE_INFINITY).map((item) => {
    let step = item as Step;
    if (typeof item === 'function') {
      step = { name: numbered(nameForFunction ?? (item.name || 'anonymous'), taken), around: item as StepFunction };
    }
    checkStep(step);
    const { is: role, several } = step[ROLE] ?? {};
    // One instance of a step must not be in the list twice: a limit, for example, would wait for itself.
    const name = several && !present.has(step) ? numbered(step.name, taken) : step.name;
    if (taken.has(name)) throw invalidOption(`there is already a step named "${name}"; use replace() to swap it`);
    taken.add(name);
    present.add(step);
    const [before, after] = [names(step.before), names(step.after)];
    return {
      name,
      phase: step.phase ?? (role ? PLACES[role].phase : phase),
      role,
      step,
      before,
      after,
      prepended: false,
    };
  });
}

/** Adds steps last in their phase, or beside the steps named. One without a phase takes that of its neighbour. */
export function append(list: readonly Entry[], input: StepInput, placement: Placement = {}): Entry[] {
  const [before, after] = [names(placement.before), names(placement.after)];
  const anchor = [...after, ...before].map((name) => find(list, name))[0];
  const added = toEntries(input, list, anchor?.phase ?? 'call').map((entry) => ({
    ...entry,
    before: [...entry.before, ...before],
    after: [...entry.after, ...after],
  }));
  const index = anchor ? list.indexOf(anchor) + (after.length > 0 ? 1 : 0) : list.length;
  return [...list.slice(0, index), ...added, ...list.slice(index)];
}

export function prepend(list: readonly Entry[], input: StepInput): Entry[] {
  return [...toEntries(input, list, 'call').map((entry) => ({ ...entry, prepended: true })), ...list];
}

export function remove(list: readonly Entry[], name: string): Entry[] {
  const old = find(list, name);
  return list.filter((entry) => entry !== old);
}

export function replace(list: readonly Entry[], name: string, input: StepInput): Entry[] {
  const old = find(list, name);
  const added = toEntries(input, remove(list, name), old.phase, name);
  const inPlace = (entry: Entry): Entry => {
    const role = entry.role ?? (entry.name === name ? old.role : undefined);
    return { ...entry, role, prepended: old.prepended };
  };
  return list.flatMap((entry) => (entry === old ? added.map(inPlace) : entry));
}
