import { type BodyInput, createBody } from '@stepwire/core';
import type { Bench, Check } from './bench';

const WRAP = 'Change a body with wrapBody(request.body, transform)';
const BLOCK = 16 * 1024;

/** Blocks that all differ. With `shared`, each is written over the one before, as a read loop does. */
async function* blocks(shared?: Uint8Array): AsyncIterable<Uint8Array> {
  for (let letter = 97; letter < 105; letter++) yield (shared ?? new Uint8Array(BLOCK)).fill(letter);
}

/** What the server got of a good upload. */
async function upload(bench: Bench, body: BodyInput): Promise<Buffer> {
  const { visits } = await bench.succeed('a PUT of a stream', { call: { method: 'PUT', body } });
  return Buffer.concat(visits[0]?.upload ?? []);
}

/** Whether the server took a bad upload for a whole one. */
async function arrivesWhole(bench: Bench, body: BodyInput): Promise<boolean> {
  const { visits } = await bench.attempt({ call: { method: 'PUT', body } });
  return visits.some(({ status }) => status !== undefined);
}

async function reusedBuffer(bench: Bench): Promise<void> {
  const expected = await upload(bench, blocks());
  // A step may encrypt, or flush by the clock. Only a difference that fresh buffers never show is a fault.
  for (let round = 0; round < 3; round++) {
    if (expected.equals(await upload(bench, blocks(new Uint8Array(BLOCK))))) return;
    if (!expected.equals(await upload(bench, blocks()))) return;
  }
  throw new Error(`other bytes arrived from a source that refills one buffer. Do not read body.source. ${WRAP}`);
}

async function statedLength(bench: Bench): Promise<void> {
  const size = 8 * BLOCK;
  await upload(bench, createBody(blocks(), { length: size }));
  for (const length of [size + 1, size - 1]) {
    if (!(await arrivesWhole(bench, createBody(blocks(), { length })))) continue;
    throw new Error(`a body of ${size} bytes that stated ${length} was sent as if it were whole. ${WRAP}`);
  }
}

async function failedUpload(bench: Bench): Promise<void> {
  await upload(bench, blocks());
  async function* failing(): AsyncIterable<Uint8Array> {
    yield* blocks();
    throw new Error('the source failed');
  }
  if (await arrivesWhole(bench, failing())) {
    throw new Error(`a body whose source failed was sent as if it were whole. Let the error through. ${WRAP}`);
  }
}

async function cancelUpload(bench: Bench): Promise<void> {
  await upload(bench, blocks());
  const controller = new AbortController();
  const first = blocks()[Symbol.asyncIterator]();
  let closed = false;
  const stalling: AsyncIterableIterator<Uint8Array> = {
    [Symbol.asyncIterator]: () => stalling,
    async next() {
      const result = await first.next();
      return result.done ? new Promise(() => controller.abort()) : result;
    },
    async return() {
      closed = true;
      return { done: true, value: undefined };
    },
  };
  await bench.attempt({ call: { method: 'PUT', body: stalling, signal: controller.signal } });
  if (await bench.soon(() => closed)) return;
  throw new Error(`the call was aborted while its body's source stalled, and the source stayed open. ${WRAP}`);
}

/** A step that wraps a request's body sends the caller's bytes or fails, and closes the source. */
export const uploadChecks: Readonly<
  Record<'reused-buffer' | 'stated-length' | 'failed-upload' | 'cancel-upload', Check>
> = {
  'reused-buffer': reusedBuffer,
  'stated-length': statedLength,
  'failed-upload': failedUpload,
  'cancel-upload': cancelUpload,
};
