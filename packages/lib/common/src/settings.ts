import { StepwireError } from '@stepwire/core';

/**
 * Throws if a factory was given an object literal with a key that is not in `known`. `args` holds the factory's
 * arguments. Several arguments mean that the factory is the callback of a method such as `map`, so they are not
 * checked.
 */
export function refuseUnknownSettings(factory: string, args: readonly unknown[], known: readonly string[] = []): void {
  const [settings] = args;
  if (args.length !== 1 || !settings || Object.getPrototypeOf(Object.getPrototypeOf(settings) ?? {}) !== null) return;
  const unknown = Object.keys(settings).find((name) => !known.includes(name));
  if (unknown) throw new StepwireError('INVALID_OPTION', `${factory} has no setting "${unknown}"`);
}
