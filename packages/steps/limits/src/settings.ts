import { checkFields, type OptionCheck, StepwireError } from '@stepwire/core';

/** Accepts a whole number from `least` up, or `Infinity`. */
export function count(least: number): OptionCheck {
  return (value) =>
    (typeof value === 'number' && value >= least && Math.floor(value) === value) || `a whole number, ${least} or more`;
}

/** Accepts a finite time. */
export const duration: OptionCheck = (value) =>
  (Number.isFinite(value) && (value as number) > 0) || 'a number of milliseconds above 0';

/** Throws `INVALID_OPTION` unless `settings` has only these fields, each valid. */
export function checkSettings(factory: string, settings: unknown, fields: Record<string, OptionCheck>): void {
  const verdict = checkFields('an object of settings', fields)(settings);
  if (verdict !== true) throw new StepwireError('INVALID_OPTION', `the settings of ${factory} must be ${verdict}`);
}
