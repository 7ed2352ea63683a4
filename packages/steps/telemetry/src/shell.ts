/** Text as one POSIX shell word. */
export function quote(text: string): string {
  return /^[\w./:-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}

/** Whether text may stand on a command line: a terminal acts on control characters, and an argument holds no NUL. */
export function isPrintable(text: string): boolean {
  return !/[\p{Cc}\p{Cf}\u2028\u2029]/u.test(text);
}

/** A command that writes exactly these bytes. */
export function printf(bytes: Iterable<number>): string {
  let format = '';
  for (const byte of bytes) {
    const character = String.fromCharCode(byte);
    // A leading `-` would be read as an option.
    const plain = byte >= 32 && byte < 127 && !`%\\'`.includes(character) && (format !== '' || character !== '-');
    format += plain ? character : `\\${byte.toString(8).padStart(3, '0')}`;
  }
  return `printf '${format}'`;
}
