import { Cut, type Input } from './input';

const FRAME = 0xfd2fb528;
const SKIPPABLE = 0x184d2a5;
const MAX_SKIPPED = 1024 * 1024;

/** The bytes of one frame, a block at a time (RFC 8878, section 3.1.1). */
async function* frameBytes(input: Input): AsyncGenerator<Uint8Array, undefined> {
  const start = await input.takeExactly(5);
  const descriptor = start[4] as number;
  const singleSegment = (descriptor >> 5) & 1;
  const sizeField = [singleSegment, 2, 4, 8][descriptor >> 6] as number;
  const dictionaryField = [0, 1, 2, 4][descriptor & 3] as number;
  yield Buffer.concat([start, await input.takeExactly(1 - singleSegment + dictionaryField + sizeField)]);
  for (let last = false; !last; ) {
    const head = await input.takeExactly(3);
    const bits = head.readUIntLE(0, 3);
    last = (bits & 1) === 1;
    const size = ((bits >> 1) & 3) === 1 ? 1 : bits >> 3;
    yield Buffer.concat([head, await input.takeExactly(size + (last && descriptor & 4 ? 4 : 0))]);
  }
}

/** Splits zstd data into frames. Node's decoder stops after the first one, and does not notice one that is cut. */
export async function* zstdFrames(input: Input): AsyncGenerator<Pick<Input, 'read' | 'unread'>> {
  for (let first = true; ; first = false) {
    const start = await input.peek(4);
    const magic = start.length === 4 ? start.readUInt32LE() : undefined;
    if (magic !== undefined && magic >>> 4 === SKIPPABLE) {
      const size = (await input.takeExactly(8)).readUInt32LE(4);
      if (size > MAX_SKIPPED) throw new Error('a skippable frame is too large');
      await input.takeExactly(size);
    } else if (magic === FRAME || (magic === undefined && start[0] === 0x28)) {
      const bytes = frameBytes(input);
      yield { read: async () => (await bytes.next()).value, unread: (rest) => input.unread(rest) };
    } else if (magic === undefined && (start[0] as number) >> 4 === 5 && start[1] === 0x2a) {
      throw new Cut();
    } else if (first) {
      throw new Error('it does not begin as zstd does');
    } else {
      return;
    }
  }
}
