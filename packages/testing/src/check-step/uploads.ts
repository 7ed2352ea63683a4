import { type BodyInput, createBody } from '@stepwire/core';
import type { Check, Harness } from './harness';

const WRAP = 'Change a body with wrapBody(request.body, transform)';
const BLOCK = 16 * 1024;

/** Blocks that all differ. With `shared`, each is written over the one before, as a read loop does. */
async function* blocks(shared?: Uint8Array): AsyncIterable<Uint8Array> {
  for (let letter = 97; letter < 105; letter++) yield (shared ?? new Uint8Array(BLOCK)).fill(letter);
}

/** Uploads a valid body, and gives the bytes that the server got. */
async function upload(harness: Harness, body: BodyInput): Promise<Buffer> {
  const { exchanges } = await harness.succeed('a PUT of a stream', { call: { method: 'PUT', body } });
  return Buffer.concat(exchanges[0]?.upload ?? []);
}

/** Whether the server took a bad upload for a whole one. */
async function arrivesWhole(harness: Harness, body: BodyInput): Promise<boolean> {
  const { exchanges } = await harness.attempt({ call: { method: 'PUT', body } });
  return exchanges.some(({ status }) => status !== undefined);
}

async function reusedBuffer(harness: Harness): Promise<void> {
  const expected = await upload(harness, blocks());
  // A step that encrypts, or flushes on a timer, may give different bytes each time. So a difference is a fault only if
  // uploads from fresh buffers always agree.
  for (let round = 0; round < 3; round++) {
    if (expected.equals(await upload(harness, blocks(new Uint8Array(BLOCK))))) return;
    if (!expected.equals(await upload(harness, blocks()))) return;
  }
  throw new Error(`other bytes arrived from a source that refills one buffer. Do not read body.source. ${WRAP}`);
}

async function statedLength(harness: Harness): Promise<void> {
  const size = 8 * BLOCK;
  await upload(harness, createBody(blocks(), { length: size }));
  for (const length of [size + 1, size - 1]) {
    if (!(await arrivesWhole(harness, createBody(blocks(), { length })))) continue;
    throw new Error(`a body of ${size} bytes that stated ${length} was sent as if it were whole. ${WRAP}`);
  }
}

async function failedUpload(harness: Harness): Promise<void> {
  await upload(harness, blocks());
  async function* failing(): AsyncIterable<Uint8Array> {
    yield* blocks();
    throw new Error('the source failed');
  }
  if (await arrivesWhole(harness, failing())) {
    throw new Error(`a body whose source failed was sent as if it were whole. Let the error through. ${WRAP}`);
  }
}

async function cancelUpload(harness: Harness): Promise<void> {
  await upload(harness, blocks());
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
  await harness.attempt({ call: { method: 'PUT', body: stalling, signal: controller.signal } });
  if (await harness.soon(() => closed)) return;
  throw new Error(`the call was aborted while its body's source stalled, and the source stayed open. ${WRAP}`);
}

/** Checks that a step which wraps a request's body sends the caller's bytes or fails, and closes the source. */
export const uploadChecks: Readonly<
  Record<'reused-buffer' | 'stated-length' | 'failed-upload' | 'cancel-upload', Check>
> = {
  'reused-buffer': reusedBuffer,
  'stated-length': statedLength,
  'failed-upload': failedUpload,
  'cancel-upload': cancelUpload,
};
