import { checkFields, type OptionCheck, StepwireError } from '@stepwire/core';

/** Refuses a function's settings unless they have only these fields, each valid. */
export function checkSettings(owner: string, settings: unknown, fields: Record<string, OptionCheck>): void {
  const verdict = checkFields(`an object such as { ${Object.keys(fields).join(', ')} }`, fields)(settings);
  if (typeof verdict === 'string') {
    throw new StepwireError('INVALID_OPTION', `the settings of ${owner}() must be ${verdict}`);
  }
}

/** Checks a setting that must be a boolean. */
export const isBoolean: OptionCheck = (value) => typeof value === 'boolean' || 'true or false';
