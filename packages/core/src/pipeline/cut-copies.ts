// Core cannot see what a step has made a body from, so it recognises a copy of a cut body by its content. A copy may have
// been edited or put in an envelope, but it still ends where the cut was made, which a step's own body does not.
import { asBytes, latin1 } from '../message/bytes';

/** How many of a body's last bytes are searched for the place of the cut. */
export const END = 1024;

/** Tells whether a body is a copy, from its size and from its last `END` bytes or more. */
export type CopyTest = (size: number, end: Uint8Array) => boolean;

/** Makes the test for copies of `kept`, which is what remains of a body that was cut. */
export function copyTest(kept: Uint8Array): CopyTest {
  const { length } = kept;
  // The last 4 bytes are left out, since a character that the cut has split does not survive decoding.
  const mark = latin1(kept.subarray(-68, -4));
  // Bytes that the body repeats, such as padding, do not show where a copy ends. Then the size has to agree too.
  const isUnique = latin1(kept).indexOf(mark) === length - 68;
  return (size, end) =>
    (isUnique ? size > length / 2 : Math.abs(size - length) < END) && latin1(end.subarray(-END)).includes(mark);
}

/** Whether `content` is text or bytes that one of `tests` takes for a copy. */
export function isCopy(content: unknown, tests: readonly CopyTest[]): boolean {
  const bytes = asBytes(content);
  return !!bytes && tests.some((test) => test(bytes.length, bytes));
}
