import { StepwireError } from '@stepwire/core';

/**
 * Refuses an object literal that has other keys than `known`. `args` is a factory's arguments. When there are several, it
 * is the callback of a method such as `map`, and they are no settings.
 */
export function refuseUnknownSettings(factory: string, args: readonly unknown[], known: readonly string[] = []): void {
  const [settings] = args;
  if (args.length !== 1 || !settings || Object.getPrototypeOf(Object.getPrototypeOf(settings) ?? {}) !== null) return;
  const unknown = Object.keys(settings).find((name) => !known.includes(name));
  if (unknown) throw new StepwireError('INVALID_OPTION', `${factory} has no setting "${unknown}"`);
}
