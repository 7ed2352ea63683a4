export { tagOf } from '@stepwire/lib-common';
export { arrayFormatOption } from './array-format';
export { encodeFields, encodeText } from './encode';
export {
  type ArrayFormat,
  checkFieldList,
  entriesOf,
  type Fields,
  type FieldValue,
  flatten,
  isTextual,
  leafText,
  recordOf,
} from './flatten';
export { writeJson } from './json';
export { hasPairs, isFile, isLiteral, isRecord, kindOf } from './kinds';
export { checkFunction, stringifyWith } from './stringify';
