import { isRequestBody, StepwireError } from '@stepwire/core';
import { tagOf } from '@stepwire/lib-common';
import { hasToJson, isFile, isLiteral, kindOf, showsFields } from './kinds';

/** Whether `JSON.stringify` would give `{}`, or the object's inner workings, in place of its content. */
function isOpaque(value: object): boolean {
  if (hasToJson(value)) return isRequestBody(value);
  const tag = tagOf(value);
  if (tag === 'String' || tag === 'Number' || tag === 'Boolean') return false;
  return isFile(value) || (Symbol.iterator in value && tag !== 'Object') || !showsFields(value);
}

/** `JSON.stringify`, but it refuses a value whose whole content would be lost. Nested values are not checked. */
export function writeJson(value: unknown, option: string): string {
  if (typeof value === 'object' && value !== null && !isLiteral(value) && !Array.isArray(value) && isOpaque(value)) {
    throw new StepwireError(
      'INVALID_OPTION',
      `${option} cannot be ${kindOf(value)}, whose content JSON would not hold`,
    );
  }
  let text: string | undefined;
  try {
    text = JSON.stringify(value);
  } catch (cause) {
    throw new StepwireError('INVALID_OPTION', `${option} cannot be written: ${(cause as Error)?.message}`, { cause });
  }
  if (text === undefined) throw new StepwireError('INVALID_OPTION', `${option} cannot be ${kindOf(value)}`);
  return text;
}
