const STATUS = 'HTTP/1.1 '.length;
const [ZERO, ONE, TWO] = [0x30, 0x31, 0x32];

/**
 * A client must accept a `100 Continue` that it did not ask for (RFC 9110, section 15.2), but undici drops the
 * connection. This turns each one at the start of `chunk` into a 102, which undici passes over. It returns
 * true while the final response has yet to begin.
 */
export function disguiseContinue(chunk: Buffer): boolean {
  let start = 0;
  while (chunk[start + STATUS] === ONE) {
    if (chunk[start + STATUS + 1] === ZERO && chunk[start + STATUS + 2] === ZERO) chunk[start + STATUS + 2] = TWO;
    // What follows a 101 is no longer HTTP.
    else if (chunk[start + STATUS + 2] === ONE) return false;
    const end = chunk.indexOf('\r\n\r\n', start);
    if (end < 0) return false;
    start = end + 4;
  }
  return start === chunk.length;
}
