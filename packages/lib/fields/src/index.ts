export { arrayFormatOption } from './array-format';
export { encodeFields, encodeText } from './encode';
export {
  type ArrayFormat,
  checkFieldList,
  entriesOf,
  type Fields,
  type FieldValue,
  flatten,
  isFile,
  leafText,
} from './flatten';
