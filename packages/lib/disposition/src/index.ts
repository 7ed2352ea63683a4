const PARAMETER = /(?:^|;)\s*([^\s;=]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"?|([^;]*))/g;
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

/** Undoes percent-encoding. The bytes are UTF-8 where they are valid as that, and otherwise Latin-1. */
export function percentDecode(text: string): string {
  return fromBytes(unescapeBytes(text));
}

/** RFC 6266, appendix C.2: servers percent-encode `filename`. A name such as `100%.txt` is not that, and stays. */
function fromPlain(value: string): string {
  const name = fromBytes(value);
  try {
    return decodeURIComponent(name);
  } catch {
    return name;
  }
}

/** RFC 8187, section 3.2. */
function fromExtended(value: string): string {
  const [, charset = '', encoded = ''] = /^(utf-?8|iso-8859-1)'[^']*'(.*)$/i.exec(value) ?? [];
  return /^utf/i.test(charset) ? percentDecode(encoded) : unescapeBytes(encoded);
}

function unescapeBytes(text: string): string {
  return text.replace(/%([\da-f]{2})/gi, (_: string, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
}

/** Header values arrive as Latin-1, and many servers put UTF-8 in them. */
function fromBytes(text: string): string {
  if (/[\u0100-\uffff]/.test(text)) return text;
  try {
    return UTF8.decode(Uint8Array.from(text, (char) => char.charCodeAt(0)));
  } catch {
    return text;
  }
}
