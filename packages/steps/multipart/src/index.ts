/**
 * Sends files and nested parts, and reads multipart responses.
 *
 * @example
 * await client.post('/photos', { multipart: { title: 'Harbour', photo: file('harbour.jpg') } });
 */

export { file } from './file';
export { mixed, type PartOptions, part } from './outgoing';
export { type Part, parts } from './parts';
