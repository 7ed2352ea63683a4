import { isDeepStrictEqual } from 'node:util';
import { createClient, createResponse } from 'stepwire';
import { behaviour } from 'stepwire/behaviour';
import { concurrency } from 'stepwire/limits';
import { progress } from 'stepwire/progress';
import { describe, expect, test, vi } from 'vitest';
import { endless, failure, reply, serve } from '#support/server';
import { eventually } from '#support/time';

const MIB = 2 ** 20;
const client = createClient({ stream: true, expectStatus: 'any', retry: false });
const sized = (size) => serve(reply(422, Buffer.alloc(size, 'a'), { 'content-type': 'text/plain' }));

describe('with stream, the body of an accepted error', () => {
  test('is whole and decoded up to 1 MiB', async () => {
    const response = await client.get((await sized(MIB)).url);
    expect([response.data.length, (await response.bytes()).length]).toEqual([MIB, MIB]);
  });

  test.each([
    ['alone', {}],
    ['under progress', { steps: progress(), onDownloadProgress() {} }],
    [
      'under a step that wraps it',
      { steps: { name: 'wrap', onResponse: (each) => each.with({ body: pass(each.body) }) } },
    ],
  ])('fails after 1 MiB if it is longer, %s', async (_name, options) => {
    const response = await client.get((await sized(MIB + 1)).url, options);
    expect([response.status, response.data]).toEqual([422, undefined]);
    const error = await failure(response.bytes());
    expect(error).toMatchObject({ code: 'TOO_LARGE', limit: MIB, message: expect.stringContaining('streamErrors') });
  });

  test.each([
    ['gives it a 2xx', (each) => each.with({ status: 200 })],
    ['streams it through a new response', (each) => createResponse({ body: pass(each.body) })],
  ])('fails after 1 MiB if it is longer, and a step %s without reading it', async (_name, onResponse) => {
    const response = await client.get((await sized(MIB + 1)).url, { steps: { name: 'rebuild', onResponse } });
    expect(await failure(response.bytes())).toMatchObject({ code: 'TOO_LARGE', limit: MIB });
  });

  test('holds no connection and no slot while the caller leaves it unread', async () => {
    const server = await serve(endless(Buffer.alloc(5000, 'x'), { 'content-type': 'text/plain' }, 500));
    const onEnd = vi.fn();
    const limited = client.use([concurrency(1), { name: 'watch', onEnd }]);
    const { body } = await limited.get(server.url);
    await limited.get(server.url);
    await eventually(() => expect(server.open()).toBe(0));
    expect([body.excerpt.bytes.length, body.excerpt.data.length, body.peek()]).toEqual([MIB, MIB, undefined]);
    expect(onEnd.mock.calls.map(([{ error }]) => error)).toEqual([undefined, undefined]);
  });

  test("does not spoil a later attempt, or a step's own stream", async () => {
    let tries = 0;
    const { url } = await serve((_req, res) => res.writeHead(tries++ ? 200 : 503).end(Buffer.alloc(2 * MIB)));
    expect(await (await client.get(url, { retry: { delay: 0 } })).bytes()).toHaveLength(2 * MIB);
    const steps = { name: 'fall-back', onResponse: () => createResponse({ body: pass(['spare']) }) };
    expect(await (await client.get((await sized(MIB + 1)).url, { steps })).text()).toBe('spare');
  });

  test('does not spoil a copy of a later attempt, or a long body that a step has without reading it', async () => {
    let tries = 0;
    const { url } = await serve((_req, res) => res.writeHead(tries++ ? 200 : 503).end(Buffer.alloc(2 * MIB)));
    const retry = { delay: 0, when: async ({ response }) => response.status === 503 && !!(await response.text()) };
    const copy = { name: 'copy', onResponse: async (each) => createResponse({ body: await each.bytes() }) };
    expect(await (await client.get(url, { retry, steps: copy })).bytes()).toHaveLength(2 * MIB);
    const body = new Uint8Array(2 * MIB);
    for (const onResponse of [() => createResponse({ body }), (each) => each.with({ status: 200, body })]) {
      const response = await client.get((await sized(MIB + 1)).url, { steps: { name: 'fall-back', onResponse } });
      expect(await response.bytes()).toHaveLength(2 * MIB);
    }
  });

  test('may be replaced by a step that recovers', async () => {
    const steps = { name: 'replace', onResponse: (response) => response.with({ status: 200, body: 'short' }) };
    expect(await (await client.get((await sized(MIB + 1)).url, { steps })).text()).toBe('short');
  });

  test('is whole at any size with streamErrors', async () => {
    const response = await client.get((await sized(3e6)).url, { streamErrors: true });
    expect([response.data, (await response.bytes()).length]).toEqual([undefined, 3e6]);
  });

  test('is not waited for with streamErrors', async () => {
    const { url } = await serve((_req, res) => res.writeHead(500).write('a'));
    const response = await client.get(url, { streamErrors: true });
    expect(response.status).toBe(500);
    await response.body.cancel();
  });
});

describe.each(['read', 'retry', 'call', 'check', 'prepare'])('with stream, a step of the %s phase', (phase) => {
  const through = async (onResponse) =>
    client.get((await sized(3 * MIB)).url, { steps: { name: 'reader', phase, onResponse } });

  test.each([
    ['buffers', async (each) => each.with({ status: 200, body: await each.bytes() })],
    ['copies', async (each) => createResponse({ body: await each.bytes() })],
    ['only looks at', async (each) => void (await each.text())],
  ])('that %s a long error passes on all of it', async (_name, onResponse) => {
    expect(await (await through(onResponse)).bytes()).toHaveLength(3 * MIB);
  });

  test('that sums up a long error sees all of it', async () => {
    const response = await through(async ({ body }) => {
      let size = 0;
      for await (const chunk of body) size += chunk.length;
      return createResponse({ json: { size } });
    });
    expect(await response.json()).toEqual({ size: 3 * MIB });
  });

  test('gets no data for a long error', async () => {
    const response = await through((each) => createResponse({ body: typeof each.data }));
    expect(await response.text()).toBe('undefined');
  });
});

describe('with stream, a long error that is not accepted', () => {
  const strict = createClient({ stream: true, retry: false });

  test.each([
    ['text', {}, 'a'.repeat(MIB)],
    ['bytes', { decode: 'bytes' }, new Uint8Array(MIB).fill(97)],
    ['a decoder of its own', { decoders: { 'text/plain': (bytes, { status }) => [status, bytes.length] } }, [422, MIB]],
    [
      'a wrapping step',
      { steps: { name: 'wrap', onResponse: (r) => r.with({ body: pass(r.body) }) } },
      'a'.repeat(MIB),
    ],
    [
      'a behaviour',
      { steps: behaviour({ processResponseBody: (data, state) => ({ value: data.length, state }) }) },
      MIB,
    ],
  ])('has its start as data, with %s', async (_name, options, data) => {
    const { code, response } = await failure(strict.get((await sized(3 * MIB)).url, options));
    expect([code, isDeepStrictEqual(response.data, data)]).toEqual(['STATUS', true]);
  });

  test('has its start as its body, and an excerpt that tells so', async () => {
    const [short, long] = [await sized(MIB), await sized(MIB + 1)];
    const { response } = await failure(strict.get(long.url));
    expect([(await response.bytes()).length, response.body.excerpt.bytes.length]).toEqual([MIB, MIB]);
    expect((await failure(strict.get(short.url))).response.body.excerpt).toBeUndefined();
  });

  test('is whole for a step that catches the error', async () => {
    const onError = async ({ response }) => createResponse({ body: await response.bytes() });
    const response = await strict.get((await sized(3 * MIB)).url, {
      steps: { name: 'save', phase: 'prepare', onError },
    });
    expect(await response.bytes()).toHaveLength(3 * MIB);
  });

  test('is no failure to the steps that watch its exchange', async () => {
    const onEnd = vi.fn();
    await failure(strict.get((await sized(3 * MIB)).url, { steps: { name: 'watch', phase: 'send', onEnd } }));
    expect(onEnd.mock.calls.map(([{ error, response }]) => [error, response.status])).toEqual([[undefined, 422]]);
  });

  test('gives up its slot when a step sends again without cancelling it, and then does not pass for whole', async () => {
    const around = async (_request, next) => {
      const first = await next();
      await next();
      return first.with({ body: await first.bytes() });
    };
    const steps = [concurrency(1), { name: 'twice', around }];
    expect((await failure(strict.get((await sized(3 * MIB)).url, { steps }))).code).toBe('TOO_LARGE');
  });
});

async function* pass(body) {
  yield* body;
}
