import type { HttpResponse } from '@stepwire/core';
import { type Check, type Harness, succeeded } from './harness';
import type { Reply } from './server';

/** The answers after which steps tend to send again, or to answer by themselves. */
const STATUSES = [200, 307, 401, 403, 404, 429, 500, 503];

const STREAMS: Readonly<Record<string, readonly string[]>> = {
  'text/event-stream': ['data: 1\n\n', 'data: 2\n\n', 'data: 3\n\n'],
  'application/json': ['[{"n":1},\n', '{"n":2},\n', '{"n":3}]\n'],
};

const BUFFERS = 'Do not wait for the whole body when request.options.stream is set: use onChunk, or wrap the body';

function latch(): { opened: Promise<void>; open: () => void } {
  let open = (): void => {};
  const opened = new Promise<void>((resolve) => {
    open = resolve;
  });
  return { opened, open };
}

function answerWith(status: number): Reply {
  if (status === 307) return { status, headers: { location: '/moved' } };
  if (status === 401) return { status, headers: { 'www-authenticate': 'Bearer error="invalid_token"' } };
  return status < 429 ? { status } : { status, headers: { 'retry-after': '0' } };
}

async function drain(chunks: AsyncIterator<Uint8Array>): Promise<void> {
  while (!(await chunks.next()).done);
}

async function bodyLeak(harness: Harness): Promise<void> {
  const { exchanges } = harness.server;
  for (const stream of [false, true]) {
    for (const status of STATUSES) {
      const before = exchanges.length;
      const inside = async ({ body }: HttpResponse): Promise<void> => {
        if (!body.used) await drain(body[Symbol.asyncIterator]()).catch(() => {});
        const open = (): number | undefined =>
          exchanges.slice(before).find((recorded) => recorded.body === 'open')?.status;
        if (await harness.soon(() => open() === undefined)) return;
        throw new Error(
          `a ${open()} response${stream ? ' to a call with stream: true' : ''} was dropped with its body open, ` +
            'which holds a connection until the call ends. Call response.body.cancel() on a response that you do not return',
        );
      };
      const result = await harness.attempt({ replies: [answerWith(status)], call: { stream }, inside });
      if (status === 200 && !stream) succeeded('a plain GET', result);
    }
  }
}

/** Streams a body whose server stalls after one chunk, and calls `then` once that chunk has come through. */
async function afterFirstChunk(
  harness: Harness,
  type: string,
  then: (response: HttpResponse, chunks: AsyncIterator<Uint8Array>, resume: () => void) => Promise<void>,
): Promise<void> {
  const { opened, open } = latch();
  harness.waitingFor = `the response while its ${type} body was still arriving. ${BUFFERS}`;
  await harness.succeed('a GET with stream: true', {
    replies: [{ headers: { 'content-type': type }, chunks: STREAMS[type] ?? [], hold: opened }],
    call: { stream: true },
    async inside(response) {
      harness.waitingFor = `the first chunk of ${type}, which the server had sent. Pass each chunk on as it comes`;
      const chunks = response.body[Symbol.asyncIterator]();
      const first = await chunks.next().catch((cause: unknown) => {
        throw new Error(`the caller cannot read the streamed body (${String(cause)})`, { cause });
      });
      if (first.done) throw new Error('the caller got an empty body, while the server was still sending');
      await then(response, chunks, open);
    },
  });
}

async function streamedResponse(harness: Harness): Promise<void> {
  for (const type of Object.keys(STREAMS)) {
    await afterFirstChunk(harness, type, (_response, chunks, resume) => {
      harness.waitingFor = 'the body to end after the server had ended it';
      resume();
      return drain(chunks);
    });
  }
}

function cancelBody(harness: Harness): Promise<void> {
  return afterFirstChunk(harness, 'text/event-stream', async (response) => {
    harness.waitingFor = 'response.body.cancel() to resolve';
    await response.body.cancel();
    if (await harness.soon(() => harness.server.exchanges.every((recorded) => recorded.body !== 'open'))) return;
    throw new Error(
      "the caller cancelled the body, and the server's stayed open. " +
        'Replace a body with response.with({ body }), which passes a cancel on',
    );
  });
}

async function responseBackpressure(harness: Harness): Promise<void> {
  const chunks: string[] = new Array(512).fill(`${'x'.repeat(65_535)}\n`);
  await harness.succeed('a GET with stream: true', {
    replies: [{ headers: { 'content-type': 'text/plain' }, chunks }],
    call: { stream: true },
    async inside({ body }, exchanges) {
      const ranAhead = await harness.soon(() => exchanges.some((recorded) => recorded.chunksRead === chunks.length));
      await body.cancel();
      if (!ranAhead) return;
      throw new Error('all 32 MiB of a streamed body were read before the caller asked for any. Read only on demand');
    },
  });
}

async function streamedRequest(harness: Harness): Promise<void> {
  const { opened, open } = latch();
  harness.server.onUpload = open;
  async function* body(): AsyncIterable<string> {
    yield 'first\n';
    await opened;
    harness.waitingFor = 'the call to end';
    yield 'last\n';
  }
  harness.waitingFor =
    'the server to get the first chunk of an upload that had not ended. Wrap the body, and do not collect it';
  await harness.succeed('a PUT of a stream', { call: { method: 'PUT', body: body() } });
}

/** Checks that a step cancels the responses that it drops, and does not buffer streams. */
export const bodyChecks: Readonly<
  Record<'body-leak' | 'streamed-response' | 'response-backpressure' | 'cancel-body' | 'streamed-request', Check>
> = {
  'body-leak': bodyLeak,
  'streamed-response': streamedResponse,
  'response-backpressure': responseBackpressure,
  'cancel-body': cancelBody,
  'streamed-request': streamedRequest,
};
