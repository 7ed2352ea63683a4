import { createClient, createResponse } from 'stepwire';
import { cache } from 'stepwire/cache';
import { concurrency } from 'stepwire/limits';
import { progress } from 'stepwire/progress';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { failure, reply, serve } from '#support/server';

const MIB = 2 ** 20;
const client = createClient({ stream: true, expectStatus: 'any', retry: false });
const TEXT = { 'content-type': 'text/plain' };
const sized = (size) => serve(reply(422, Buffer.alloc(size, 'a'), TEXT));

beforeEach(() => {
  vi.spyOn(console, 'warn').mockImplementation(() => {});
});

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
    expect([response.status, response.data, response.body.cut]).toEqual([422, undefined, true]);
    const error = await failure(response.bytes());
    expect(error).toMatchObject({ code: 'TOO_LARGE', limit: MIB, message: expect.stringContaining('streamErrors') });
  });

  test.each([
    ['gives it a 2xx', (each) => each.with({ status: 200 })],
    ['gives a copy a 2xx', async (each) => each.with({ status: 200, body: await each.bytes() })],
    ['puts a copy in a new response', async (each) => createResponse({ body: await each.bytes() })],
    ['streams a copy', async (each) => createResponse({ body: pass([await each.bytes()]) })],
    ['puts its data in a new response', (each) => createResponse({ body: each.data })],
    ['edits its data into the body', (each) => each.with({ body: each.data.replace('aaaa', '*') })],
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
    expect(console.warn).not.toHaveBeenCalled();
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

  test.each([
    ['recovers', (each) => each.with({ status: 200, body: 'short' }), 'short'],
    ['streams a fallback', (each) => each.with({ status: 200, body: pass(['spare']) }), 'spare'],
    ['gives a Blob', (each) => each.with({ body: new Blob(['spare']) }), 'spare'],
    ['withholds it', (each) => each.with({ body: 'withheld', data: undefined }), 'withheld'],
    ['sums it up', async (each) => createResponse({ body: `${(await each.bytes()).length}` }), `${MIB}`],
    ['quotes its data', (each) => createResponse({ status: 404, body: each.data.slice(0, 3) }), 'aaa'],
  ])('may be replaced by a step that %s, with a warning if it was cut', async (_name, onResponse, text) => {
    for (const size of [MIB, MIB + 1]) {
      const response = await client.get(`${(await sized(size)).url}/?token=hush`, {
        steps: { name: 'own', onResponse },
      });
      expect(await response.text()).toBe(text);
      expect(console.warn).toHaveBeenCalledTimes(size - MIB);
    }
    expect(console.warn.mock.calls.join()).toContain('streamErrors');
    expect(console.warn.mock.calls.join()).not.toContain('hush');
  });

  test.each([
    ['text', () => 'spare'],
    ['a stream', () => pass(['spare'])],
  ])("gives way to %s with the step's own data, and never with the cut data", async (_name, body) => {
    const { url } = await sized(MIB + 1);
    for (const status of [200, 422]) {
      for (const own of [{}, { data: { spare: 1 } }]) {
        const onResponse = (each) => each.with({ status, body: body(), ...own });
        const response = await client.get(url, { steps: { name: 'own', onResponse } });
        expect([response.data, await response.text()]).toEqual([own.data, 'spare']);
      }
    }
  });

  test.each([
    ['as it is', (each) => each],
    ['in a stream', (each) => each.with({ body: pass(each.body) })],
    ['as a copy', async (each) => each.with({ status: 200, body: await each.bytes() })],
  ])('fails if a step takes it from the error of another call, %s', async (_name, change) => {
    const { url } = await sized(MIB + 1);
    const around = () => client.get(url, { expectStatus: 200 }).catch((error) => change(error.response));
    const steps = { name: 'nested', around };
    expect((await failure((await client.get(url, { steps })).bytes())).code).toBe('TOO_LARGE');
    expect((await failure(client.get(url, { steps, stream: false }))).code).toBe('TOO_LARGE');
  });

  const spare = (each) => each.with({ status: 200, body: 'spare' });
  const errorOf = (url) => client.get(url, { expectStatus: 200 }).catch((error) => error.response);
  const redact = { name: 'redact', phase: 'read', onResponse: async (each) => each.with({ body: await each.text() }) };

  test.each([
    ['in the read phase', () => ({ name: 'own', phase: 'read', before: 'decode', onResponse: spare })],
    ['after a step in the read phase has edited the body', () => [redact, { name: 'own', onResponse: spare }]],
    [
      'from the first of two',
      () => ({ name: 'own', around: async (_, next) => spare([await next(), await next()][0]) }),
    ],
    ['from the error of another call', (url) => ({ name: 'own', around: async () => spare(await errorOf(url)) })],
  ])('leaves none of its data in a fallback that is made %s', async (_name, steps) => {
    let count = 0;
    const { url } = await serve((req, res) => reply(422, `${++count}`.repeat(2 * MIB), TEXT)(req, res));
    const response = await client.get(url, { steps: steps(url) });
    expect([typeof response.data, await response.text()]).toEqual(['undefined', 'spare']);
    expect(console.warn).toHaveBeenCalledOnce();
  });

  test.each([
    ['in the read phase', () => ({ phase: 'read', before: 'decode', onResponse: (each) => each.with({ json: [1] }) })],
    ['with a success and no other body', () => ({ onResponse: (each) => each.with({ status: 200, data: [1] }) })],
    ['with the error of another call', (url) => ({ around: async () => (await errorOf(url)).with({ json: [1] }) })],
  ])("keeps a step's own data that is given %s", async (_name, step) => {
    const { url } = await sized(MIB + 1);
    expect((await client.get(url, { steps: { name: 'own', ...step(url) } })).data).toEqual([1]);
    expect(console.warn).toHaveBeenCalledOnce();
  });

  test.each([
    ['text', 'b', {}],
    ['the same text', 'a', {}],
    ['a body that a step has rebuilt', 'b', { onResponse: async (each) => (each.ok ? copyOf(each) : each) }],
  ])('does not spoil a later attempt that has exactly 1 MiB of %s', async (_name, letter, step) => {
    const { url } = await serve(reply(503, 'a'.repeat(2 * MIB), TEXT), reply(422, letter.repeat(MIB), TEXT));
    const whole = await serve(reply(503, 'a'.repeat(2 * MIB), TEXT), reply(200, letter.repeat(MIB), TEXT));
    const options = { retry: { delay: 0 }, steps: { name: 'own', phase: 'hop', onRequest() {}, ...step } };
    expect((await client.get(url, options)).data.length).toBe(MIB);
    expect((await (await client.get(whole.url, options)).bytes()).length).toBe(MIB);
    expect(console.warn).not.toHaveBeenCalled();
  });

  test('fails if a step copies it from the cache, and does not spoil a whole answer from there', async () => {
    const headers = { ...TEXT, 'cache-control': 'max-age=600' };
    const [long, mirror] = [
      await serve(reply(404, 'a'.repeat(2 * MIB), headers)),
      await serve(reply(200, 'b'.repeat(MIB), headers)),
    ];
    const caching = client.extend().use(cache());
    for (const { url } of [long, mirror]) await caching.get(url, { stream: false });
    const copy = await caching.get(long.url, { steps: { name: 'copy', onResponse: copyOf } });
    expect([copy.cached, (await failure(copy.bytes())).code]).toEqual([true, 'TOO_LARGE']);
    const steps = { name: 'mirror', onResponse: () => caching.get(mirror.url, { stream: false }) };
    expect((await (await caching.get(long.url, { steps })).bytes()).length).toBe(MIB);
    expect(console.warn).not.toHaveBeenCalled();
  });

  test('fails if a step joins it to the whole response of another attempt', async () => {
    const { url } = await serve(reply(200, 'whole'), reply(500, 'a'.repeat(2 * MIB), TEXT));
    const around = async (_request, next) => {
      const [whole, long] = [await next(), await next()];
      return whole.with({ body: (await whole.text()) + (await long.text()) });
    };
    const response = await client.get(url, { steps: { name: 'join', around } });
    expect((await failure(response.bytes())).code).toBe('TOO_LARGE');
  });

  test('fails if a step streams an earlier one of two', async () => {
    const around = async (_request, next) => createResponse({ body: pass([await next(), await next()][0].body) });
    const response = await client.get((await sized(MIB + 1)).url, { steps: { name: 'twice', around } });
    expect((await failure(response.bytes())).code).toBe('TOO_LARGE');
  });

  test('ends its call although it is cut and nobody reads it', async () => {
    const onEnd = vi.fn();
    const steps = { name: 'edit', onEnd, onResponse: async (each) => each.with({ body: await each.text() }) };
    const response = await client.get((await sized(MIB + 1)).url, { steps });
    expect(onEnd).toHaveBeenCalledOnce();
    let size = 0;
    const read = async () => {
      for await (const chunk of response.body) size += chunk.length;
    };
    expect([(await failure(read())).code, size]).toEqual(['TOO_LARGE', MIB]);
  });

  test.each([false, true])(
    'fails if a stream asks for it after the call has resolved (background: %s)',
    async (background) => {
      async function* relay(request, next) {
        yield* (await next(request, { background })).body;
      }
      const around = (request, next) => createResponse({ body: relay(request, next) });
      const response = await client.get((await sized(MIB + 1)).url, { steps: { name: 'early', around } });
      expect((await failure(response.bytes())).code).toBe('TOO_LARGE');
      expect(console.warn).toHaveBeenCalledOnce();
    },
  );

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

describe('with stream, a copy of a cut error is told by its content', () => {
  // No line repeats, and the cut falls inside a character.
  const log = `The log:\n${Array.from({ length: 150_000 }, (_, line) => `${line} secret €€€\n`).join('')}`;
  const ERRORS = [
    ['a log', log],
    ['padding', ' '.repeat(2 * MIB)],
  ];
  const answer = async (text, onResponse, step) => {
    const { url } = await serve(reply(500, text, TEXT));
    return client.get(url, { steps: { name: 'own', onResponse, ...step } });
  };

  describe.each(ERRORS)('when the error is %s', (_name, text) => {
    test.each([600_000, MIB, 2 * MIB])("a step's own body of %i bytes is delivered", async (size) => {
      const own = 'z'.repeat(size);
      for (const body of [() => own, () => pass([own])]) {
        const afterReading = async (each) => (await each.text()) && createResponse({ body: body() });
        for (const onResponse of [afterReading, (each) => each.with({ body: body() })]) {
          expect((await (await answer(text, onResponse)).bytes()).length).toBe(size);
        }
      }
      expect(console.warn).toHaveBeenCalledTimes(4);
    });

    test('a step may shorten it, since the cut takes nothing from the result', async () => {
      const response = await answer(text, async (each) => each.with({ body: (await each.bytes()).subarray(0, 1e6) }));
      expect((await response.bytes()).length).toBe(1e6);
    });

    test("a step's own long body is decoded", async () => {
      const onResponse = (each) => each.with({ body: 'z'.repeat(600_000) });
      expect((await answer(text, onResponse, { phase: 'read', after: 'decode' })).data?.length).toBe(600_000);
    });

    test.each(['call', 'read'])('a copy in an envelope fails, if it is made in the %s phase', async (phase) => {
      const onResponse = async (each) => createResponse({ body: `<pre>${await each.text()}</pre>` });
      expect((await failure((await answer(text, onResponse, { phase })).bytes())).code).toBe('TOO_LARGE');
    });

    test.each([
      ['before', async (next) => [await next(), await next()]],
      ['after', async (next) => [await next(), await next()].reverse()],
    ])('a copy fails in a stream that replaces the body of an attempt from %s it', async (when, attempts) => {
      const replies = [reply(500, text, TEXT), reply(200, 'whole')];
      const { url } = await serve(...(when === 'after' ? replies : replies.reverse()));
      const around = async (_request, next) => {
        const [whole, long] = await attempts(next);
        const bytes = await long.bytes();
        return whole.with({ body: pass([bytes.subarray(0, -30), bytes.subarray(-30, -10), bytes.subarray(-10)]) });
      };
      const response = await client.get(url, { steps: { name: 'join', around } });
      expect((await failure(response.bytes())).code).toBe('TOO_LARGE');
    });
  });

  test('a copy fails although an edit has changed its size', async () => {
    const edit = (text) => text.replace(/^(\d{1,4}) secret/gm, '$1');
    const response = await answer(log, (each) => each.with({ body: edit(each.data), data: edit(each.data) }));
    expect([typeof response.data, (await failure(response.bytes())).code]).toEqual(['undefined', 'TOO_LARGE']);
  });

  test('a copy that cannot be recognised gets the warning, even in a stream on a whole response', async () => {
    const whole = await serve(reply(200, 'whole'));
    const onResponse = async (each) => (await client.get(whole.url)).with({ body: pass([each.data.toUpperCase()]) });
    await (await answer(log, onResponse)).bytes();
    expect(console.warn).toHaveBeenCalledOnce();
  });

  test.each([
    ['a stream', (long) => createResponse({ body: pass([long.data, '.'.repeat(2000)]) })],
    ['data', (long, whole) => whole.with({ data: long.data.replace('secret', '') })],
  ])('a whole later attempt does not hide a cut error that a step gives as %s', async (_name, join) => {
    const { url } = await serve(reply(500, log, TEXT), reply(200, 'whole'));
    const around = async (_request, next) => join(await next(), await next());
    expect(typeof (await client.get(url, { steps: { name: 'join', around } })).data).toBe('undefined');
    expect(console.warn).toHaveBeenCalledOnce();
  });

  test('an accepted error keeps the data that a step has set', async () => {
    expect((await answer(log, (each) => each.with({ data: { failed: true } }))).data).toEqual({ failed: true });
    expect(console.warn).toHaveBeenCalledOnce();
  });

  test.each([
    ['none for a later attempt', { retry: { delay: 0 } }, [], 0],
    ['one for a fallback', {}, [{ name: 'own', onResponse: (each) => each.with({ status: 200, body: 'whole' }) }], 1],
  ])('a step that wraps the answer adds no warning: %s', async (_name, options, steps, warnings) => {
    const { url } = await serve(reply(503, log, TEXT), reply(200, 'whole'));
    const wrap = { name: 'wrap', phase: 'prepare', onResponse: (each) => each.with({ body: pass(each.body) }) };
    expect(await (await client.get(url, { ...options, steps: [wrap, ...steps] })).text()).toBe('whole');
    expect(console.warn).toHaveBeenCalledTimes(warnings);
  });
});

describe('with stream, a long error that a step has from another call', () => {
  const strict = createClient({ stream: true, retry: { delay: 0 } });
  const long = (status) => reply(status, 'a'.repeat(2 * MIB), { ...TEXT, 'cache-control': 'max-age=600' });
  const delegate = (request) => client.get(request.url);
  const inBackground = (request, next) => next(request, { background: true });

  test.each([
    ['read', delegate],
    ['attempt', delegate],
    ['send', delegate],
    ['call', inBackground],
    ['read', inBackground],
  ])('is retried or thrown like any other, in the %s phase (%o)', async (phase, around) => {
    const { url } = await serve(long(503), long(404));
    const { code, response } = await failure(strict.get(url, { steps: { name: 'route', phase, around } }));
    expect([code, response.status, response.body.cut]).toEqual(['STATUS', 404, true]);
    expect([response.data.length, (await response.text()).length]).toEqual([MIB, MIB]);
  });

  test.each(['call', 'read', 'hop'])('is thrown like any other from an onResponse in the %s phase', async (phase) => {
    const [{ url }, mirror] = [await serve(reply(404)), await serve(long(410))];
    const onResponse = () => delegate(mirror);
    const { code, response } = await failure(strict.get(url, { steps: { name: 'mirror', phase, onResponse } }));
    expect([code, response.status, response.body.cut]).toEqual(['STATUS', 410, true]);
    expect([response.data.length, (await response.text()).length]).toEqual([MIB, MIB]);
  });

  test('gives no warning if a later background attempt is whole', async () => {
    const { url } = await serve(long(503), reply(200, 'whole'));
    const wrap = { name: 'wrap', onResponse: (each) => each.with({ body: pass(each.body) }) };
    const steps = [wrap, { name: 'route', phase: 'read', around: inBackground }];
    expect(await (await strict.get(url, { steps })).text()).toBe('whole');
    expect(console.warn).not.toHaveBeenCalled();
  });

  test.each([delegate, inBackground])('fails if the step copies it (%o)', async (get) => {
    const copy = { name: 'copy', onResponse: copyOf };
    const steps = [copy, { name: 'route', around: get }];
    const response = await client.get((await serve(long(404))).url, { steps });
    expect((await failure(response.bytes())).code).toBe('TOO_LARGE');
  });

  test.each([delegate, (request) => strict.get(request.url).catch((error) => error.response)])(
    'is not cached (%o)',
    async (around) => {
      const { url, requests } = await serve(long(404));
      const caching = strict.extend().use(cache()).use({ name: 'route', phase: 'send', around });
      for (let round = 0; round < 2; round++) expect((await failure(caching.get(url))).response.body.cut).toBe(true);
      expect(requests).toHaveLength(2);
    },
  );
});

describe('with stream, an error that is not accepted', () => {
  const strict = createClient({ stream: true, retry: false });

  test.each([
    [MIB, false],
    [MIB + 1, true],
  ])('of %i bytes tells the steps and the caller whether it is cut', async (size, cut) => {
    const seen = [];
    const onResponse = async (each) => void seen.push(each.data.length, (await each.text()).length, !!each.body.cut);
    const { response } = await failure(strict.get((await sized(size)).url, { steps: { name: 'look', onResponse } }));
    expect([...seen, !!response.body.cut]).toEqual([MIB, MIB, cut, cut]);
    expect(console.warn).not.toHaveBeenCalled();
  });

  test('is marked as cut if a step has copied it', async () => {
    const steps = { name: 'copy', onResponse: copyOf };
    expect((await failure(strict.get((await sized(MIB + 1)).url, { steps }))).response.body.cut).toBe(true);
  });

  test('holds no slot while a step makes another call, however long it is', async () => {
    const { url } = await serve(reply(401, Buffer.alloc(3 * MIB)), reply(200, 'token'));
    const limited = strict.extend().use(concurrency(1));
    const onResponse = async () => void (await limited.get(url, { stream: false }));
    expect((await failure(limited.get(url, { steps: { name: 'ask', onResponse } }))).code).toBe('STATUS');
  });
});

test.each([
  ["the server's", (each) => each],
  ['its own', (each) => each.with({ body: 'own' })],
])('the check of an answer lets a step freeze %s body', async (_name, change) => {
  const onResponse = async (each) => {
    const response = change(each);
    await response.bytes();
    Object.freeze(response.body);
    return response;
  };
  const { url } = await serve(reply(200, 'a'));
  expect((await createClient().get(url, { steps: { name: 'freeze', onResponse } })).status).toBe(200);
});

async function* pass(body) {
  yield* body;
}

async function copyOf(response) {
  const { status, headers, cached } = response;
  return createResponse({ status, headers, cached, body: await response.bytes() });
}
