export { file } from './file';
export { mixed, type PartOptions, part } from './outgoing';
export { type Part, parts } from './parts';
