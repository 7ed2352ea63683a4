/** A content coding. zstd needs Node 22.15 or later. */
export type Coding = 'gzip' | 'deflate' | 'br' | 'zstd';

/** Each coding holds buffers and multiplies a bomb's size. */
export const MAX_CODINGS = 5;

export const SUPPORTED: readonly Coding[] = globalThis.process?.versions?.zstd
  ? ['gzip', 'deflate', 'br', 'zstd']
  : ['gzip', 'deflate', 'br'];

export const ACCEPTED: string = SUPPORTED.join(', ');

/** The codings to undo, in that order: right to left. Names that are no known coding, such as `none`, are passed over. */
export function codingsOf(header: string): Coding[] {
  if (header === 'gzip') return ['gzip'];
  return header
    .toLowerCase()
    .split(',')
    .map((name) => name.trim().replace(/^x-/, '') as Coding)
    .filter((name) => SUPPORTED.includes(name))
    .reverse();
}
