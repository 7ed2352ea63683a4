import { concat, EMPTY, latin1 } from './bytes';
import { declaredEncoding, encodingNamed } from './declared-encoding';

/** Turns bytes into text, whole or a piece at a time. */
export interface TextReader {
  decode(bytes?: Uint8Array, options?: { stream?: boolean }): string;
}

const UTF8: TextReader = new TextDecoder();

/** windows-1252 for 0x80 to 0x9F. Node 20 decodes these as Latin-1 control characters. */
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

/** One character of several bytes in UTF-8 (RFC 3629, section 4), with a byte as a character. */
const SEQUENCE =
  /[\xc2-\xdf][\x80-\xbf]|(?:\xe0[\xa0-\xbf]|[\xe1-\xec\xee\xef][\x80-\xbf]|\xed[\x80-\x9f])[\x80-\xbf]|(?:\xf0[\x90-\xbf]|[\xf1-\xf3][\x80-\xbf]|\xf4[\x80-\x8f])[\x80-\xbf]{2}/;
/** The start of a UTF-8 character at the end of a chunk, which the next chunk may complete. */
const SEQUENCE_START = /(?:[\xc2-\xf4]|[\xe0-\xf4][\x80-\xbf]|[\xf0-\xf4][\x80-\xbf]{2})$/;

function fromWindows1252(bytesAsText: string): string {
  return bytesAsText.replace(/[\x80-\x9f]/g, (c) => WINDOWS_1252.charAt(c.charCodeAt(0) - 0x80));
}

/** By the byte-order mark, then `charset`, then a declaration in the document. An unknown name counts for nothing. */
function encodingOf(start: Uint8Array, charset: string | undefined, essence: string | undefined): string | undefined {
  if (start[0] === 0xef && start[1] === 0xbb && start[2] === 0xbf) return 'utf-8';
  if (start[0] === 0xff && start[1] === 0xfe) return 'utf-16le';
  if (start[0] === 0xfe && start[1] === 0xff) return 'utf-16be';
  return encodingNamed(charset?.toLowerCase()) ?? declaredEncoding(start, essence);
}

function readerFor(encoding: string): TextReader {
  if (encoding !== 'windows-1252') return new TextDecoder(encoding);
  return { decode: (bytes = EMPTY) => fromWindows1252(latin1(bytes)) };
}

/** Undeclared text is windows-1252 until its first character that is valid as UTF-8. */
function undeclaredReader(): TextReader {
  let utf8: TextReader | undefined;
  let held = EMPTY;
  return {
    decode(given = EMPTY, options = {}): string {
      if (utf8) return utf8.decode(given, options);
      const bytes = held.length > 0 ? concat([held, given]) : given;
      const text = latin1(bytes);
      const at = text.search(SEQUENCE);
      if (at >= 0) {
        utf8 = new TextDecoder('utf-8', { ignoreBOM: true });
        return fromWindows1252(text.slice(0, at)) + utf8.decode(bytes.subarray(at), options);
      }
      const end = text.length - ((options.stream && SEQUENCE_START.exec(text.slice(-3))?.[0].length) || 0);
      held = Uint8Array.from(bytes.subarray(end));
      return fromWindows1252(text.slice(0, end));
    },
  };
}

/**
 * Picks a decoder as `decodeText` does. `start` is the first bytes: three show a byte-order mark, and 1,024 any
 * declaration.
 */
export function createTextReader(start: Uint8Array, charset: string | undefined, essence?: string): TextReader {
  const encoding = encodingOf(start, charset, essence);
  return encoding === undefined ? undeclaredReader() : readerFor(encoding);
}

/**
 * Decodes a whole body by its byte-order mark, then `charset`, then the declaration in an XML or HTML document of the
 * media type `essence`, then as UTF-8. Undeclared text is windows-1252 until it shows a sign of being UTF-8.
 */
export function decodeText(bytes: Uint8Array, charset: string | undefined, essence?: string): string {
  const encoding = encodingOf(bytes, charset, essence);
  if (encoding !== undefined && encoding !== 'utf-8') return readerFor(encoding).decode(bytes);
  // Node's own decoder is the quicker one, but it would keep a byte-order mark.
  const text = bytes[0] !== 0xef && globalThis.Buffer?.isBuffer(bytes) ? bytes.toString() : UTF8.decode(bytes);
  return encoding === undefined && text.includes('\uFFFD') ? undeclaredReader().decode(bytes) : text;
}
