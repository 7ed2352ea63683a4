/**
 * A short, non-cryptographic hash of `pieces`, for use as a Map's key. Whole pieces would fill the heap, and V8 hashes
 * a string of over 16,383 characters by its length alone, so that a Map of them takes quadratic time. `crypto.subtle`
 * is not used because a page that is not served over https lacks it.
 */
export function fingerprint(...pieces: readonly (string | Uint8Array)[]): string {
  let [a, b, c] = [1, 2, 3];
  const mix = (value: number): void => {
    a = Math.imul(a ^ (a >>> 15) ^ value, 0x85ebca6b);
    b = Math.imul(b ^ (b >>> 13) ^ value, 0xc2b2ae35);
    c = Math.imul(c ^ (c >>> 16) ^ value, 0x9e3779b1);
  };
  for (const piece of pieces) {
    mix(piece.length);
    for (let i = 0; i < piece.length; i++) mix(typeof piece === 'string' ? piece.charCodeAt(i) : (piece[i] as number));
  }
  return `${a} ${b} ${c}`;
}
