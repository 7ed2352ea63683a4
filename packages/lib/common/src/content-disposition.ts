// The content-disposition package is not used: version 3 needs Node 22, and it does not decode the RFC 2047 encoded
// words that some servers put in a name.
import { decodeText } from '@stepwire/core';
import { unescapeBytes } from './url';

const PARAMETER = /(?:^|;)\s*([^\s;=]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"?|([^;]*))/g;
const ENCODED_WORD = /=\?([\w-]+)\?([bq])\?([^?\s]*)\?=(?:\s+(?==\?))?/gi;
const UTF8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

/**
 * The file names that a `Content-Disposition` gives (RFC 6266), the best first. A malformed header is read as far as
 * it goes. The sender chose them, so none is safe as a path.
 */
export function filenamesOf(header: string | null | undefined): string[] {
  const extended: string[] = [];
  const plain: string[] = [];
  for (const [, key = '', quoted, bare = ''] of (header ?? '').matchAll(PARAMETER)) {
    // Other backslashes are kept, since servers send Windows paths unescaped.
    const value = quoted?.replace(/\\(["\\])/g, '$1') ?? bare.trim();
    if (key.toLowerCase() === 'filename') plain.push(fromPlain(value));
    if (key.toLowerCase() === 'filename*') extended.push(fromExtended(value));
  }
  return [...extended.filter((name) => name !== ''), ...plain];
}

/** Undoes percent-encoding. The bytes are UTF-8 where they are valid as that, and otherwise windows-1252. */
export function percentDecode(text: string): string {
  return fromBytes(unescapeBytes(text));
}

/**
 * Decodes `filename`, which servers percent-encode (RFC 6266, appendix C.2). A name that is not valid percent-encoding,
 * such as `100%.txt`, is kept as it is.
 */
function fromPlain(value: string): string {
  const name = fromBytes(value).replace(ENCODED_WORD, fromEncodedWord);
  try {
    return decodeURIComponent(name);
  } catch {
    return name;
  }
}

/**
 * Decodes an encoded word (RFC 2047, section 4). RFC 6266, appendix C.1 rules these out in this header, but servers
 * that borrow mail libraries send them.
 */
function fromEncodedWord(word: string, charset: string, kind: string, text: string): string {
  try {
    const bytes = /b/i.test(kind) ? atob(text) : unescapeBytes(text.replaceAll('_', ' '), /=([\da-f]{2})/gi);
    return inCharset(bytes, charset) ?? word;
  } catch {
    return word;
  }
}

/** Decodes `filename*` (RFC 8187, section 3.2). A name in an unknown charset becomes the empty string. */
function fromExtended(value: string): string {
  const [, charset = '', encoded = ''] = /^([\w-]+)'[^']*'(.*)$/i.exec(value) ?? [];
  return /^utf-?8$/i.test(charset) ? percentDecode(encoded) : (inCharset(unescapeBytes(encoded), charset) ?? '');
}

function inCharset(bytes: string, charset: string): string | undefined {
  try {
    return decodeText(toBytes(bytes), new TextDecoder(charset).encoding);
  } catch {
    return undefined;
  }
}

/** Header values arrive as Latin-1, and many servers put UTF-8 in them. */
function fromBytes(text: string): string {
  if (/[\u0100-\uffff]/.test(text)) return text;
  try {
    return UTF8.decode(toBytes(text));
  } catch {
    return decodeText(toBytes(text), 'windows-1252');
  }
}

function toBytes(text: string): Uint8Array {
  return Uint8Array.from(text, (char) => char.charCodeAt(0));
}
