import type { HttpResponse } from '@stepwire/core';
import { type Bench, type Check, succeeded } from './bench';
import type { Reply } from './server';

/** The answers after which steps tend to send again, or to answer by themselves. */
const STATUSES = [200, 307, 401, 403, 404, 429, 500, 503];

const STREAMS: Readonly<Record<string, readonly string[]>> = {
  'text/event-stream': ['data: 1\n\n', 'data: 2\n\n', 'data: 3\n\n'],
  'application/json': ['[{"n":1},\n', '{"n":2},\n', '{"n":3}]\n'],
};

const BUFFERS = 'Do not wait for the whole body when request.options.stream is set: use onChunk, or wrap the body';

function gate(): { opened: Promise<void>; open: () => void } {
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

async function bodyLeak(bench: Bench): Promise<void> {
  const { visits } = bench.server;
  for (const stream of [false, true]) {
    for (const status of STATUSES) {
      const before = visits.length;
      const inside = async ({ body }: HttpResponse): Promise<void> => {
        if (!body.used) await drain(body[Symbol.asyncIterator]()).catch(() => {});
        const open = (): number | undefined => visits.slice(before).find((visit) => visit.body === 'open')?.status;
        if (await bench.soon(() => open() === undefined)) return;
        throw new Error(
          `a ${open()} response${stream ? ' to a call with stream: true' : ''} was dropped with its body open, ` +
            'which holds a connection until the call ends. Call response.body.cancel() on a response that you do not return',
        );
      };
      const result = await bench.attempt({ replies: [answerWith(status)], call: { stream }, inside });
      if (status === 200 && !stream) succeeded('a plain GET', result);
    }
  }
}

/** Streams a body whose server stalls after one chunk, and calls `then` once that chunk has come through. */
async function afterFirstChunk(
  bench: Bench,
  type: string,
  then: (response: HttpResponse, chunks: AsyncIterator<Uint8Array>, resume: () => void) => Promise<void>,
): Promise<void> {
  const { opened, open } = gate();
  bench.waitingFor = `the response while its ${type} body was still arriving. ${BUFFERS}`;
  await bench.succeed('a GET with stream: true', {
    replies: [{ headers: { 'content-type': type }, chunks: STREAMS[type] ?? [], hold: opened }],
    call: { stream: true },
    async inside(response) {
      bench.waitingFor = `the first chunk of ${type}, which the server had sent. Pass each chunk on as it comes`;
      const chunks = response.body[Symbol.asyncIterator]();
      const first = await chunks.next().catch((cause: unknown) => {
        throw new Error(`the caller cannot read the streamed body (${String(cause)})`, { cause });
      });
      if (first.done) throw new Error('the caller got an empty body, while the server was still sending');
      await then(response, chunks, open);
    },
  });
}

async function streamedResponse(bench: Bench): Promise<void> {
  for (const type of Object.keys(STREAMS)) {
    await afterFirstChunk(bench, type, (_response, chunks, resume) => {
      bench.waitingFor = 'the body to end after the server had ended it';
      resume();
      return drain(chunks);
    });
  }
}

function cancelBody(bench: Bench): Promise<void> {
  return afterFirstChunk(bench, 'text/event-stream', async (response) => {
    bench.waitingFor = 'response.body.cancel() to resolve';
    await response.body.cancel();
    if (await bench.soon(() => bench.server.visits.every((visit) => visit.body !== 'open'))) return;
    throw new Error(
      "the caller cancelled the body, and the server's stayed open. " +
        'Replace a body with response.with({ body }), which passes a cancel on',
    );
  });
}

async function responseBackpressure(bench: Bench): Promise<void> {
  const chunks: string[] = new Array(512).fill(`${'x'.repeat(65_535)}\n`);
  await bench.succeed('a GET with stream: true', {
    replies: [{ headers: { 'content-type': 'text/plain' }, chunks }],
    call: { stream: true },
    async inside({ body }, visits) {
      const ranAhead = await bench.soon(() => visits.some((visit) => visit.chunksRead === chunks.length));
      await body.cancel();
      if (!ranAhead) return;
      throw new Error('all 32 MiB of a streamed body were read before the caller asked for any. Read only on demand');
    },
  });
}

async function streamedRequest(bench: Bench): Promise<void> {
  const { opened, open } = gate();
  bench.server.onUpload = open;
  async function* body(): AsyncIterable<string> {
    yield 'first\n';
    await opened;
    bench.waitingFor = 'the call to end';
    yield 'last\n';
  }
  bench.waitingFor =
    'the server to get the first chunk of an upload that had not ended. Wrap the body, and do not collect it';
  await bench.succeed('a PUT of a stream', { call: { method: 'PUT', body: body() } });
}

/** A step releases what it drops, and lets streams flow. */
export const bodyChecks: Readonly<
  Record<'body-leak' | 'streamed-response' | 'response-backpressure' | 'cancel-body' | 'streamed-request', Check>
> = {
  'body-leak': bodyLeak,
  'streamed-response': streamedResponse,
  'response-backpressure': responseBackpressure,
  'cancel-body': cancelBody,
  'streamed-request': streamedRequest,
};
