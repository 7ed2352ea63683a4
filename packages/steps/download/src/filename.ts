const MAX_BYTES = 255;
const MAX_EXTENSION = 32;
const PARAMETER = /(?:^|;)\s*([^\s;=]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"?|([^;]*))/g;
const DEVICE = /^(?:con|prn|aux|nul|conin\$|conout\$|clock\$|(?:com|lpt)[\d¹²³]) *(?:\.|$)/i;

/** The safe name that a `Content-Disposition` gives (RFC 6266), if any. A malformed header is read as far as it goes. */
export function nameFromDisposition(header: string | undefined): string | undefined {
  let plain: string | undefined;
  let extended: string | undefined;
  for (const [, key = '', quoted, bare = ''] of (header ?? '').matchAll(PARAMETER)) {
    // Other backslashes are kept, since servers send Windows paths unescaped.
    const value = quoted?.replace(/\\(["\\])/g, '$1') ?? bare.trim();
    if (key.toLowerCase() === 'filename') plain ??= safeName(fromBytes(value));
    if (key.toLowerCase() === 'filename*') extended ??= safeName(fromExtended(value));
  }
  return extended ?? plain;
}

/** The safe name in the last segment of a URL's path, if any. */
export function nameFromUrl(url: string): string | undefined {
  if (!URL.canParse(url)) return undefined;
  return safeName(fromBytes(unescapeBytes(new URL(url).pathname.split('/').at(-1) ?? '')));
}

/** RFC 8187 section 3.2. */
function fromExtended(value: string): string {
  const [, charset = '', encoded = ''] = /^(utf-8|iso-8859-1)'[^']*'(.*)$/i.exec(value) ?? [];
  return /^utf/i.test(charset) ? fromBytes(unescapeBytes(encoded)) : unescapeBytes(encoded);
}

function unescapeBytes(text: string): string {
  return text.replace(/%([\da-f]{2})/gi, (_: string, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
}

/** Header values arrive as Latin-1, and many servers put UTF-8 in them. */
function fromBytes(text: string): string {
  if (/[\u0100-\uffff]/.test(text)) return text;
  const decoded = Buffer.from(text, 'latin1').toString();
  return decoded.includes('\ufffd') ? text : decoded;
}

/** One visible, unhidden path segment that Linux, macOS and Windows all accept, or `undefined` if nothing is left. */
export function safeName(given: string): string | undefined {
  const name = trim(
    (given.split(/[/\\]/).at(-1) ?? '')
      .replace(/[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Bidi_Control}\u200b\ufeff]/gu, '')
      .replace(/[<>:"|?*]/g, '_')
      .normalize('NFC'),
  );
  if (name === '') return undefined;
  // Shortening comes first, because it can uncover a device's name. A leading dash would read as a flag in a shell.
  const short = trim(withSuffix(name, '')).replace(/^-/, '_');
  return DEVICE.test(short) ? trim(withSuffix(`_${short}`, '')) : short;
}

function trim(name: string): string {
  let end = name.length;
  while (end > 0 && /[.\s]/.test(name.charAt(end - 1))) end--;
  return name.slice(0, end).replace(/^[.\s]+/, '');
}

/** Puts `suffix` before the extension, and shortens the stem until the whole fits in 255 bytes. */
export function withSuffix(name: string, suffix: string): string {
  const found = /(?:\.tar)?\.[^.]+$/i.exec(name)?.[0] ?? '';
  const extension = found.length <= MAX_EXTENSION ? found : '';
  const stem = name.slice(0, name.length - extension.length);
  const room = new Uint8Array(MAX_BYTES - Buffer.byteLength(suffix + extension));
  return stem.slice(0, new TextEncoder().encodeInto(stem, room).read) + suffix + extension;
}
