import { createClient, createResponse } from 'stepwire';
import { progress } from 'stepwire/progress';
import { describe, expect, test } from 'vitest';
import { failure, reply, serve } from '#support/server';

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
    [
      'under a step that buffers it',
      { steps: { name: 'buffer', onResponse: async (each) => each.with({ body: await each.bytes() }) } },
    ],
  ])('fails after 1 MiB if it is longer, %s', async (_name, options) => {
    const response = await client.get((await sized(MIB + 1)).url, options);
    expect([response.status, response.data]).toEqual([422, undefined]);
    const error = await failure(response.bytes());
    expect(error).toMatchObject({ code: 'TOO_LARGE', limit: MIB, message: expect.stringContaining('streamErrors') });
  });

  test.each([
    ['gives it a 2xx', (each) => each.with({ status: 200 })],
    ['gives a copy a 2xx', async (each) => each.with({ status: 200, body: await each.bytes() })],
    ['puts a copy in a new response', async (each) => createResponse({ body: await each.bytes() })],
    ['edits it into a new error', async (each) => createResponse({ status: 404, body: (await each.text()).slice(-9) })],
    ['edits it into a success', async (each) => createResponse({ body: (await each.text()).replace('aaaa', '*') })],
    ['streams it through a new response', (each) => createResponse({ body: pass(each.body) })],
  ])('fails after 1 MiB if it is longer, and a step %s', async (_name, onResponse) => {
    const response = await client.get((await sized(MIB + 1)).url, { steps: { name: 'rebuild', onResponse } });
    expect(await failure(response.bytes())).toMatchObject({ code: 'TOO_LARGE', limit: MIB });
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

async function* pass(body) {
  yield* body;
}
