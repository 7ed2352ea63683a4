import { filenamesOf, parseUrl, percentDecode } from '@stepwire/lib-common';

const MAX_BYTES = 255;
const MAX_EXTENSION = 32;
const DEVICE = /^(?:con|prn|aux|nul|conin\$|conout\$|clock\$|(?:com|lpt)[\d¹²³]) *(?:\.|$)/i;

/** The safe name that a `Content-Disposition` gives, if any. */
export function nameFromDisposition(header: string | undefined): string | undefined {
  return filenamesOf(header).map(safeName).find(Boolean);
}

/** The safe name in the last segment of a URL's path, if any. */
export function nameFromUrl(url: string): string | undefined {
  return safeName(percentDecode(parseUrl(url)?.pathname.split('/').at(-1) ?? ''));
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
  // Shorten before the check for a Windows device, because shortening can produce a device's name. A leading dash is
  // replaced because a shell command would read it as a flag.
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
