import { StepwireError } from '@stepwire/core';

const DEFAULT_LIMIT = 16 * 1024 * 1024;

/** The limit, in characters, that the option `name` sets. */
export function lengthLimit(name: string, value: unknown = DEFAULT_LIMIT): number {
  if (typeof value === 'number' && value > 0) return value;
  const message = `the option "${name}" must be a number of characters above 0 (Infinity for no limit)`;
  throw new StepwireError('INVALID_OPTION', message);
}
