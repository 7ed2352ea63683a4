import { StepwireError } from '@stepwire/core';

export function invalid(message: string): StepwireError {
  return new StepwireError('INVALID_OPTION', `stub: ${message}`);
}

/** A misspelt field would otherwise make a route match, or answer, more loosely than the test says. */
export function refuseUnknown(what: string, value: object, known: readonly string[]): void {
  if (typeof value !== 'object' || value === null) throw invalid(`${what} must be an object`);
  const unknown = Object.keys(value).find((name) => !known.includes(name));
  if (unknown !== undefined) throw invalid(`${what} has no field "${unknown}"; its fields are ${known.join(', ')}`);
}
