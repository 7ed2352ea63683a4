/** A content coding. zstd needs Node 22.15 or later. */
export type Coding = 'gzip' | 'deflate' | 'br' | 'zstd';

/**
 * The most stacked codings that are undone. Each one holds buffers, and multiplies the size of a decompression bomb.
 */
export const MAX_CODINGS = 5;

export const SUPPORTED: readonly Coding[] = globalThis.process?.versions?.zstd
  ? ['gzip', 'deflate', 'br', 'zstd']
  : ['gzip', 'deflate', 'br'];

export const ACCEPTED: string = SUPPORTED.join(', ');

/** What servers put in `content-encoding` although it changes no byte. S3 keeps `aws-chunked` from the upload. */
const NO_CODING =
  /^(?:|identity|none|binary|text|[78]bit|(?:aws-)?chunked|utf-?\d+|(?:us-)?ascii|(?:iso|windows)-[\d-]+)$/;

/** What a `content-encoding` asks of its reader. */
export interface Codings {
  /** The codings to undo, in that order: right to left. */
  readonly codings: readonly Coding[];
  /**
   * Whether an unknown coding was applied on top of a known one. The unknown name may be a real coding, such as
   * `aes128gcm`, or a mistake.
   */
  readonly covered: boolean;
}

function isSupported(name: string): name is Coding {
  return SUPPORTED.includes(name as Coding);
}

export function codingsOf(header: string): Codings {
  if (header === 'gzip') return { codings: ['gzip'], covered: false };
  const names = header
    .toLowerCase()
    .split(',')
    .map((name) => name.trim().replace(/^x-/, ''))
    .filter((name) => !NO_CODING.test(name))
    .reverse();
  const codings = names.filter(isSupported);
  return { codings, covered: !names.slice(0, codings.length).every(isSupported) };
}
