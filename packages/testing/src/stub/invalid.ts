import { StepwireError } from '@stepwire/core';
import { isRecord } from '@stepwire/lib-fields';

export function invalid(message: string): StepwireError {
  return new StepwireError('INVALID_OPTION', `stub: ${message}`);
}

/** Refuses an unknown field. A misspelt one would make a route match, or answer, more loosely than the test says. */
export function refuseUnknown(what: string, value: object, known: readonly string[]): void {
  if (!isRecord(value)) throw invalid(`${what} must be a plain object`);
  const unknown = Object.keys(value).find((name) => !known.includes(name));
  if (unknown !== undefined) throw invalid(`${what} has no field "${unknown}"; its fields are ${known.join(', ')}`);
}
