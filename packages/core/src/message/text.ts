/** Turns bytes into text, whole or a piece at a time. */
export interface TextReader {
  decode(bytes?: Uint8Array, options?: { stream?: boolean }): string;
}

const UTF8: TextReader = new TextDecoder();

/** windows-1252 for 0x80 to 0x9F. Node 20 decodes these as Latin-1 control characters. */
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

function encodingOf(start: Uint8Array, charset: string | undefined): string {
  if (start[0] === 0xef && start[1] === 0xbb && start[2] === 0xbf) return 'utf-8';
  if (start[0] === 0xff && start[1] === 0xfe) return 'utf-16le';
  if (start[0] === 0xfe && start[1] === 0xff) return 'utf-16be';
  return charset?.toLowerCase() ?? 'utf-8';
}

/** Picks a decoder by the byte-order mark in `start` (the first three bytes), then `charset`, then UTF-8. */
export function createTextReader(start: Uint8Array, charset: string | undefined): TextReader {
  let decoder: InstanceType<typeof TextDecoder>;
  try {
    decoder = new TextDecoder(encodingOf(start, charset));
  } catch {
    // An unknown charset never fails a call.
    return new TextDecoder();
  }
  if (decoder.encoding !== 'windows-1252') return decoder;
  return {
    decode: (bytes) =>
      decoder.decode(bytes).replace(/[\x80-\x9f]/g, (c) => WINDOWS_1252.charAt(c.charCodeAt(0) - 0x80)),
  };
}

/** Decodes a whole body by its byte-order mark, then `charset`, then as UTF-8. */
export function decodeText(bytes: Uint8Array, charset: string | undefined): string {
  if (encodingOf(bytes, charset) !== 'utf-8') return createTextReader(bytes, charset).decode(bytes);
  // Node's own decoder is the quicker one, but it would keep a byte-order mark.
  return bytes[0] !== 0xef && globalThis.Buffer?.isBuffer(bytes) ? bytes.toString() : UTF8.decode(bytes);
}
