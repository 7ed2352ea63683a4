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
/** Codings that do change the bytes, and that this Node may be unable to undo. */
const OTHER_CODING = /^(?:aes128gcm|compress|dcb|dcz|exi|pack200-gzip|zstd)$/;

function isSupported(name: string | undefined): name is Coding {
  return SUPPORTED.includes(name as Coding);
}

/**
 * The codings to undo, in that order: right to left. There are none if the body must stay as it was sent, because an
 * unknown coding covers a known one, or because one would be left in it.
 */
export function codingsOf(header: string): Coding[] {
  if (header === 'gzip') return ['gzip'];
  const names = header
    .toLowerCase()
    .split(',')
    .map((name) => name.trim().replace(/^x-/, ''))
    .filter((name) => !NO_CODING.test(name))
    .reverse();
  const known = names.filter(isSupported);
  const covered = !names.slice(0, known.length).every(isSupported);
  return covered || names.slice(known.length).some((name) => OTHER_CODING.test(name)) ? [] : known;
}
