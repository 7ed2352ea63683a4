/** A content coding. zstd needs Node 22.15 or later. */
export type Coding = 'gzip' | 'deflate' | 'br' | 'zstd';

/** Each coding holds buffers and multiplies a bomb's size. */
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
  /** Whether an unknown name comes after one of them. It may be a real coding, such as `aes128gcm`, or a mistake. */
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
