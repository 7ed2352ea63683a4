import { crc32 } from 'node:zlib';
import { isStepwireError, StepwireError } from '@stepwire/core';
import type { Coding } from './codings';
import { createDecompressor, type Engine, gunzipMembers, unzstdFrame } from './engines';
import { Cut, Input } from './input';
import type { Work } from './work';
import { zstdFrames } from './zstd-frames';

const MAX_IGNORED = 64 * 1024;

export const GZIP_START: Uint8Array = Uint8Array.of(0x1f, 0x8b, 8);
/** The most input and output of a batch of gzip members, which is decoded in one blocking call. */
const BATCH_INPUT = 16 * 1024;
const BATCH_OUTPUT = 1024 * 1024;
/** So little input cannot pass `BATCH_OUTPUT`. It is the limit for the rest of a body once a batch has done that. */
const SMALL_BATCH_INPUT = 1000;
/** How many ends are tried for a batch, since a member may hold what looks like the start of another. */
const BATCH_TRIES = 4;
/** How many members are streamed after a batch has failed, so that failed batches add little to the cost. */
const BATCH_PAUSE = 64;
/** The most output of a zstd frame that is decoded in one blocking call. */
const SMALL_FRAME = 16 * 1024;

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
  for (let length = 0; length <= MAX_IGNORED; ) {
    const text = await input.glance(MAX_IGNORED + 1 - length);
    if (text.length === 0) throw new Cut();
    const end = text.indexOf(0);
    if (end >= 0) return input.skip(end + 1);
    input.skip(text.length);
    length += text.length;
  }
  throw new Error('the header has no end');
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

async function* member(input: Input, cutIsNoticed: boolean): AsyncGenerator<Uint8Array> {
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
}

/**
 * Decodes the small members that have arrived, up to one of the last places that look like the start of one. If each
 * guess was wrong, it takes nothing and gives `undefined`.
 */
async function batch(input: Input, size: number): Promise<Uint8Array | 'too large' | undefined> {
  let arrived = await input.glance(size);
  for (let tries = 0; tries < BATCH_TRIES; tries++) {
    const end = arrived.lastIndexOf(GZIP_START);
    if (end <= 0) return new Uint8Array();
    arrived = arrived.subarray(0, end);
    const output = gunzipMembers(arrived, BATCH_OUTPUT);
    if (output && output !== 'too large') input.skip(end);
    if (output) return output;
  }
  return undefined;
}

/**
 * Decodes gzip (RFC 1952). Node's own gunzip is never given the last member: it fails on a line break after the data,
 * and loses the last output when it does.
 */
async function* gunzip(input: Input, work: Work, cutIsNoticed: boolean): AsyncGenerator<Uint8Array> {
  const isMember = (start: Buffer): boolean => start[0] === 0x1f && (start.length === 1 || start[1] === 0x8b);
  if (!isMember(await input.peek(2))) throw new Error('it does not begin as gzip does');
  let pause = 1;
  let batchSize = BATCH_INPUT;
  do {
    if (pause-- <= 0) {
      const output = await batch(input, batchSize);
      if (!output) pause = BATCH_PAUSE;
      else if (output === 'too large') batchSize = SMALL_BATCH_INPUT;
      else if (output.length > 0) yield output;
    }
    work.countMember();
    yield* member(input, cutIsNoticed);
  } while (isMember(await input.peek(2)));
}

async function* unzstd(input: Input, work: Work): AsyncGenerator<Uint8Array> {
  for await (const frame of zstdFrames(input, work)) {
    const first = [(await frame.read()) as Uint8Array];
    const small = frame.ended ? unzstdFrame(first[0] as Uint8Array, SMALL_FRAME) : undefined;
    if (small?.length) yield small;
    if (small) continue;
    const read = async (): Promise<Uint8Array | undefined> => first.pop() ?? frame.read();
    yield* run(createDecompressor('zstd'), { read, unread: (rest) => input.unread(rest) });
  }
}

async function* decode(input: Input, coding: Coding, work: Work, cutIsNoticed: boolean): AsyncGenerator<Uint8Array> {
  const start = await input.peek(2);
  if (start.length === 0) return;
  if (coding === 'gzip') {
    yield* gunzip(input, work, cutIsNoticed);
  } else if (coding === 'zstd') {
    yield* unzstd(input, work);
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
  work: Work,
  cutIsNoticed: boolean,
): AsyncGenerator<Uint8Array> {
  async function* counted(): AsyncGenerator<Uint8Array> {
    for await (const chunk of source) {
      work.countInput(chunk.length);
      yield chunk;
    }
  }
  const input = new Input(counted());
  try {
    for await (const chunk of decode(input, coding, work, cutIsNoticed)) {
      work.countOutput(chunk.length);
      yield chunk;
    }
  } catch (cause) {
    if (input.failure) throw input.failure.error;
    if (isStepwireError(cause)) throw cause;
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
