import { crc32 } from 'node:zlib';
import { StepwireError } from '@stepwire/core';
import type { Coding } from './codings';
import { createDecompressor, type Engine } from './engines';
import { Cut, Input } from './input';
import { zstdFrames } from './zstd-frames';

/** `maxSize` counts only output, so input that gives no output needs limits of its own. */
const MAX_IGNORED = 64 * 1024;
const MAX_INPUT_WITHOUT_OUTPUT = 1024 * 1024;

/** Runs one compressed stream through `engine`, and leaves what follows it in `input`. */
async function* run(engine: Engine, input: Pick<Input, 'read' | 'unread'>): AsyncGenerator<Uint8Array> {
  const feed = async (): Promise<void> => {
    let written = 0;
    for (let chunk = await input.read(); chunk && !engine.destroyed; chunk = await input.read()) {
      written += chunk.length;
      await new Promise((resolve) => engine.write(chunk, resolve));
      const unused = written - engine.bytesWritten;
      if (unused > 0) return input.unread(chunk.subarray(chunk.length - unused));
    }
    engine.end();
  };
  const feeding = feed().catch((error: Error) => void engine.destroy(error));
  yield* engine;
  await feeding;
}

async function skipText(input: Input): Promise<void> {
  for (let length = 0; (await input.takeExactly(1))[0] !== 0; length++) {
    if (length > MAX_IGNORED) throw new Error('the header has no end');
  }
}

/**
 * Checks the checksum and size after a gzip member. Some servers never write this trailer, so it may be missing if
 * `cutIsNoticed` says that the transport would have reported a cut.
 */
async function checkTrailer(input: Input, checksum: number, size: number, cutIsNoticed: boolean): Promise<void> {
  const expected = Buffer.alloc(8);
  expected.writeUInt32LE(checksum, 0);
  expected.writeUInt32LE(size, 4);
  const trailer = await input.take(8);
  const agrees = trailer.equals(expected.subarray(0, trailer.length));
  if (trailer.length < 8 && (!cutIsNoticed || !agrees || input.failure)) throw new Cut();
  if (!agrees) throw new Error('its checksum is wrong');
}

/**
 * Decodes gzip (RFC 1952). Node's own gunzip is not used: it fails on a line break after the data, and loses the last
 * output when it does.
 */
async function* gunzip(input: Input, cutIsNoticed: boolean): AsyncGenerator<Uint8Array> {
  const isMember = (start: Buffer): boolean => start[0] === 0x1f && (start.length === 1 || start[1] === 0x8b);
  if (!isMember(await input.peek(2))) throw new Error('it does not begin as gzip does');
  do {
    const flags = (await input.takeExactly(10))[3] as number;
    if (flags & 4) await input.takeExactly((await input.takeExactly(2)).readUInt16LE());
    if (flags & 8) await skipText(input);
    if (flags & 16) await skipText(input);
    if (flags & 2) await input.takeExactly(2);
    let checksum = 0;
    let size = 0;
    for await (const chunk of run(createDecompressor('raw'), input)) {
      checksum = crc32(chunk, checksum);
      size = (size + chunk.length) >>> 0;
      yield chunk;
    }
    await checkTrailer(input, checksum, size, cutIsNoticed);
  } while (isMember(await input.peek(2)));
}

async function* decode(input: Input, coding: Coding, cutIsNoticed: boolean): AsyncGenerator<Uint8Array> {
  const start = await input.peek(2);
  if (start.length === 0) return;
  if (coding === 'gzip') {
    yield* gunzip(input, cutIsNoticed);
  } else if (coding === 'zstd') {
    for await (const frame of zstdFrames(input)) yield* run(createDecompressor('zstd'), frame);
  } else {
    // Many servers send deflate without the wrapper of RFC 1950.
    const wrapped = start.length === 2 && ((start[0] as number) & 0x0f) === 8 && start.readUInt16BE() % 31 === 0;
    yield* run(createDecompressor(coding === 'br' ? 'br' : wrapped ? 'zlib' : 'raw'), input);
  }
  if ((await input.take(MAX_IGNORED + 1)).length > MAX_IGNORED) throw new Error('other data follows it');
}

/**
 * Undoes one coding, with back-pressure. Data that stops short is an error, never a shorter body. `cutIsNoticed` says
 * that `source` fails if the response is cut.
 */
export async function* inflate(
  source: AsyncIterable<Uint8Array>,
  coding: Coding,
  cutIsNoticed: boolean,
): AsyncGenerator<Uint8Array> {
  let bytesSinceOutput = 0;
  async function* counted(): AsyncGenerator<Uint8Array> {
    for await (const chunk of source) {
      if (bytesSinceOutput > MAX_INPUT_WITHOUT_OUTPUT)
        throw invalid(coding, new Error('it goes on without giving any output'));
      bytesSinceOutput += chunk.length;
      yield chunk;
    }
  }
  const input = new Input(counted());
  try {
    for await (const chunk of decode(input, coding, cutIsNoticed)) {
      bytesSinceOutput = 0;
      yield chunk;
    }
  } catch (cause) {
    if (input.failure) throw input.failure.error;
    if (!(cause instanceof Cut) && (cause as { code?: string }).code !== 'Z_BUF_ERROR')
      throw invalid(coding, cause as Error);
    throw new StepwireError('TRUNCATED', `the ${coding} data stops before its end`, { reason: 'Z_BUF_ERROR' });
  } finally {
    input.close().catch(() => {});
  }
}

function invalid(coding: Coding, cause: Error): StepwireError {
  const message = `the body is not valid ${coding} (${cause.message}); decompress: false takes it as it is`;
  return new StepwireError('DECODE', message, { cause });
}
