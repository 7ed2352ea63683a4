import { checkFields, type OptionCheck, StepwireError } from '@stepwire/core';
import {
  type ArrayFormat,
  arrayFormatOption,
  checkFieldList,
  type Fields,
  encodeFields as writeFields,
} from '@stepwire/lib-fields';

/** The options of `encodeFields`. */
export interface EncodeFieldsOptions {
  /** How a list is written. Default: `repeat`. */
  arrayFormat?: ArrayFormat | undefined;
}

const checkOptions: OptionCheck = /* @__PURE__ */ checkFields('{ arrayFormat }', {
  arrayFormat: (value) => arrayFormatOption.check?.(value),
});

/**
 * Writes nested fields as `params` does, without the `?`.
 *
 * @example
 * encodeFields({ user: { name: 'Ann' }, tag: ['a', 'b'] }) // user%5Bname%5D=Ann&tag=a&tag=b
 */
export function encodeFields(fields: Fields, options: EncodeFieldsOptions = {}): string {
  const ofFields = checkFieldList(fields);
  if (ofFields !== true) throw new StepwireError('INVALID_OPTION', `encodeFields() takes ${ofFields}`);
  const ofOptions = checkOptions(options);
  if (ofOptions !== true) {
    throw new StepwireError('INVALID_OPTION', `the options of encodeFields() must be ${ofOptions}`);
  }
  return writeFields(fields, options.arrayFormat ?? 'repeat', 'encodeFields()');
}
