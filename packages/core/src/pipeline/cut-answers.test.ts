import { Readable } from 'node:stream';
import { inspect } from 'node:util';
import { gzipSync } from 'node:zlib';
import { createClient, createResponse } from 'stepwire';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { collect, failure, reply, serve } from '#support/server';

const client = createClient({ stream: true, expectStatus: 'any', retry: false });
const TEXT = { 'content-type': 'text/plain' };
const LOG = Array.from({ length: 150_000 }, (_, line) => `line ${line} café\n`).join('');
const long = () => reply(500, LOG, TEXT);
const big = () => reply(200, 'x'.repeat(3e6));
const answer = async (steps, options) => client.get((await serve(long())).url, { steps, ...options });

beforeEach(() => {
  vi.spyOn(console, 'warn').mockImplementation(() => {});
});

describe('the data of a cut error', () => {
  const rows = async (response) => (await response.text()).split('\n');
  const decoders = { 'text/plain': (_bytes, response) => rows(response) };

  test.each([
    ['outside decode', { phase: 'read', before: 'decode' }, [200, 500]],
    ['inside decode', { phase: 'read', after: 'decode' }, [200]],
    ['in the call phase', {}, [200, 500]],
  ])("is kept if it is a step's own, %s", async (_name, place, statuses) => {
    for (const status of statuses) {
      for (const data of [{ items: [] }, 'spare', 'z'.repeat(600_000)]) {
        const onResponse = async (each) => (await each.text()) && each.with({ status, data });
        console.warn.mockClear();
        expect((await answer({ name: 'own', ...place, onResponse }, { decoders })).data === data).toBe(true);
        expect(console.warn).toHaveBeenCalledOnce();
      }
    }
  });

  test('is withheld if the step named decode has made it, whoever wrote that step', async () => {
    expect(typeof (await answer([], { decoders })).data).toBe('undefined');
    const own = { name: 'decode', onResponse: async (each) => each.with({ data: await rows(each) }) };
    const { url } = await serve(long());
    const decoding = client.extend().replace('decode', own);
    expect(typeof (await decoding.get(url)).data).toBe('undefined');
    expect((await failure(decoding.get(url, { expectStatus: 200 }))).response.data[1]).toBe('line 1 café');
    expect(console.warn).not.toHaveBeenCalled();
  });

  test.each([
    ['leaves the body unread', () => {}],
    ['cancels the body', (each) => each.body.cancel()],
  ])('is kept if the step named decode %s, and so has not made the data from it', async (_name, before) => {
    const onResponse = async (each) => (await before(each)) ?? each.with({ data: { failed: each.status } });
    const decoding = client.extend().replace('decode', { name: 'decode', onResponse });
    expect((await decoding.get((await serve(long())).url)).data).toEqual({ failed: 500 });
    expect(console.warn).toHaveBeenCalledOnce();
  });

  test.each([
    ['has set other data', { onResponse: (each) => each.with({ data: { failed: true } }) }],
    [
      'has copied the body',
      { onResponse: async (each) => createResponse({ status: 500, headers: TEXT, body: await each.text() }) },
    ],
    ['has made another call', { around: ({ url }) => client.get(url) }],
  ])('is withheld from a decoder although a step inside it %s', async (_name, hooks) => {
    const steps = { name: 'inner', phase: 'read', after: 'decode', ...hooks };
    expect(typeof (await answer(steps, { decoders })).data).toBe('undefined');
  });

  test.each([
    ['there is no decode step', client.extend().remove('decode')],
    ['the decoder gives nothing', client.extend({ decoders: { 'text/plain': () => undefined } })],
  ])("is kept if it is a step's own and %s", async (_name, other) => {
    const steps = { name: 'own', onResponse: async (each) => each.with({ data: { first: (await rows(each))[0] } }) };
    expect((await other.get((await serve(long())).url, { steps })).data).toEqual({ first: 'line 0 café' });
    expect(console.warn).toHaveBeenCalledOnce();
  });

  test.each([
    ['clears it', { data: undefined }, undefined],
    ['replaces it', { data: 'own' }, 'own'],
    ['changes something else', { headers: { 'x-via': 'mirror' } }, 'line 0 café'],
  ])('from another call is in the STATUS error as the step left it, if the step %s', async (_name, changes, start) => {
    const around = async ({ url }) => (await client.get(url)).with(changes);
    const { code, response } = await failure(answer({ name: 'mirror', around }, { expectStatus: 200 }));
    expect([code, response.data?.slice(0, 11)]).toEqual(['STATUS', start]);
  });

  test('from another call is still withheld if this call accepts the error too', async () => {
    const around = ({ url }) => client.get(url, { decoders });
    expect(typeof (await answer({ name: 'mirror', around })).data).toBe('undefined');
  });
});

test.each([
  ['utf-16le', 'utf16le'],
  ['iso-8859-1', 'latin1'],
])("a copy of a cut error's text fails if the error came in %s", async (charset, encoding) => {
  const { url } = await serve(
    reply(500, Buffer.from(LOG, encoding), { 'content-type': `text/plain; charset=${charset}` }),
  );
  const onResponse = async (each) => createResponse({ body: await each.text(), data: `${each.data}.` });
  const response = await client.get(url, { steps: { name: 'copy', onResponse } });
  expect([typeof response.data, (await failure(response.bytes())).code]).toEqual(['undefined', 'TOO_LARGE']);
});

describe.each([
  ['before', (change) => ({ onResponse: (each) => each.with({ body: change(each.body) }) })],
  [
    'after',
    (change) => ({
      around(_request, next) {
        async function* late() {
          yield* change((await next()).body);
        }
        return createResponse({ body: late() });
      },
    }),
  ],
])('a stream that reads an error which was cut %s the call resolved', (_name, through) => {
  const bytesOf = async (change) => (await answer({ name: 'own', ...through(change) })).bytes();

  test.each([20, 1_000_000])('may keep its first %i bytes and drain the rest', async (size) => {
    async function* head(body) {
      let left = size;
      for await (const chunk of body) {
        if (left > 0) yield chunk.subarray(0, left);
        left -= chunk.length;
      }
      yield '…';
    }
    expect((await bytesOf(head)).length).toBe(size + 3);
    expect(console.warn).toHaveBeenCalledOnce();
  });

  test('may drain it between long parts of its own', async () => {
    async function* spare(body) {
      yield new Uint8Array(2e6);
      for await (const _chunk of body);
      yield new Uint8Array(2e6);
    }
    expect((await bytesOf(spare)).length).toBe(4e6);
  });

  test.each(['hex', 'base64'])('fails if it passes all of it on as %s', async (encoding) => {
    async function* encode(body) {
      for await (const chunk of body) yield Buffer.from(chunk).toString(encoding);
    }
    expect((await failure(bytesOf(encode))).code).toBe('TOO_LARGE');
  });

  test('fails if it gathers it and then gives a copy', async () => {
    async function* gather(body) {
      const chunks = [];
      for await (const chunk of body) chunks.push(chunk);
      yield* chunks;
    }
    expect((await failure(bytesOf(gather))).code).toBe('TOO_LARGE');
  });
});

describe.each(['prepare', 'call', 'retry', 'read'])('a stream on a whole later attempt, in the %s phase,', (phase) => {
  test.each([
    ['its body, and reads ahead', async (cut, rest) => Readable.from(join(cut.body, rest))],
    ['its text', async (cut, rest) => join([await cut.text()], rest)],
    ['its bytes in another form', async (cut, rest) => join([Buffer.from(await cut.bytes()).toString('hex')], rest)],
  ])('gets the warning if it takes from an earlier cut error %s', async (_name, stream) => {
    for (const background of [false, true]) {
      const { url } = await serve(long(), reply(200, 'x'.repeat(5000)));
      const around = async (request, next) => {
        const [cut, whole] = [await next(request, { background }), await next()];
        return whole.with({ body: await stream(cut, whole.body) });
      };
      console.warn.mockClear();
      await (await client.get(url, { steps: { name: 'join', phase, around } })).bytes();
      expect(console.warn).toHaveBeenCalledOnce();
    }
  });
});

describe('a stream from a step outside retry, after a long error was retried,', () => {
  const run = async (change, read = (response) => response.bytes()) => {
    const { url } = await serve(reply(401), reply(503, LOG, TEXT), reply(200, 'x'.repeat(200_000)));
    const seen = [];
    const keep = { name: 'keep', phase: 'read', onResponse: (each) => void seen.push(each) };
    const again = async (_request, next) => (await next()) && next();
    const own = {
      name: 'own',
      onResponse: async (each) => (each.ok ? each.with({ body: await change(each, seen[1]) }) : each),
    };
    return read(await client.get(url, { retry: { delay: 0 }, steps: [again, own, keep] }));
  };

  test('gets no warning if it passes on the whole body', async () => {
    expect((await run((whole) => join(whole.body))).length).toBe(200_000);
    expect(console.warn).not.toHaveBeenCalled();
  });

  test.each([
    ['before reading the whole body', async (whole, cut) => join([await cut.text()], whole.body)],
    [
      'after buffering the whole body',
      async (whole, cut) => join([(await cut.text()).slice(0, 9), await whole.bytes()]),
    ],
  ])('gets the warning although its reader leaves early, if it gives from the error %s', async (_name, change) => {
    await run(change, async ({ body }) => {
      for await (const _chunk of body) break;
    });
    expect(console.warn).toHaveBeenCalledOnce();
  });

  test.each([
    ['passes that part on', (chunk) => chunk],
    ['gives as much of the error', async (chunk, cut) => (await cut.bytes()).subarray(0, chunk.length)],
  ])('gets the warning if it reads a part of the whole body and %s', async (_name, give) => {
    const { length } = await run(async function* ({ body }, cut) {
      for await (const chunk of body) return yield await give(chunk, cut);
    });
    expect(length).toBeLessThan(200_000);
    expect(console.warn).toHaveBeenCalledOnce();
  });

  test.each([
    ['its body', (whole, cut) => Readable.from(join(cut.body, whole.body))],
    ['a summary', async (whole, cut) => join([`${(await cut.text()).length}`], whole.body)],
  ])('gets the warning if it adds from the error %s', async (_name, change) => {
    await run(change);
    expect(console.warn).toHaveBeenCalledOnce();
  });
});

describe.each(['attempt', 'redirect', 'hop', 'send'])('a step in the %s phase of a later attempt', (phase) => {
  const run = async (change, later = reply(200, 'whole')) => {
    const { url } = await serve(reply(503, LOG, TEXT), later);
    let kept = '';
    const onResponse = async (each) => {
      kept ||= await each.text();
    };
    const keep = { name: 'keep', phase: 'read', onResponse };
    const own = { name: 'own', phase, onResponse: (each) => (kept ? change(each, kept) : each) };
    return (await client.get(url, { retry: { delay: 0 }, steps: [keep, own] })).text();
  };

  test.each([
    ['text', (each, kept) => each.with({ body: kept })],
    ['a stream', (each, kept) => each.with({ body: join(['<pre>', kept, '</pre>']) })],
    ['a response of its own', (_each, kept) => createResponse({ body: kept })],
    ['an error', (_each, kept) => createResponse({ status: 404, body: join([kept.slice(20)]) })],
  ])('gets the warning if it gives a copy of the cut error as %s', async (_name, change) => {
    await run(change);
    expect(console.warn).toHaveBeenCalledOnce();
  });

  test('gets no warning if it passes on all of the text that was cut', async () => {
    const later = reply(200, gzipSync(LOG), { 'content-encoding': 'gzip' });
    expect((await run((each) => each.with({ body: join(each.body) }), later)) === LOG).toBe(true);
    expect(console.warn).not.toHaveBeenCalled();
  });
});

describe('a step that answers a background request from an earlier cut error', () => {
  const run = async (change) => {
    let kept = '';
    const around = async (request, next) => {
      kept = await (await next()).text();
      return next(request, { background: true });
    };
    const own = { name: 'own', onRequest: () => (kept ? createResponse({ body: change(kept) }) : undefined) };
    return (await answer([{ name: 'again', phase: 'prepare', around }, own])).text();
  };

  test('fails if it gives a copy', async () => {
    expect((await failure(run((kept) => kept))).code).toBe('TOO_LARGE');
  });

  test('gets the warning if it gives a summary', async () => {
    expect(await run((kept) => kept.slice(0, 6))).toBe('line 0');
    expect(console.warn).toHaveBeenCalledOnce();
  });
});

describe.each([
  ['before', [long, big]],
  ['after', [big, long]],
])('a step may loop over an error that was cut %s a second response came,', (_name, replies) => {
  test.each([
    ['a stream around a whole body', false, (each) => each.with({ body: join(each.body) })],
    ['a background stream', true, (each) => createResponse({ body: join(each.body) })],
  ])('while it reads that response as %s', async (_name, background, change) => {
    const { url } = await serve(...replies.map((make) => make()));
    const around = async (request, next) => {
      const both = [await next(request, { background }), await next(request, { background })];
      const [whole, cut] = both.sort((a, b) => a.status - b.status);
      for await (const _chunk of cut.body) await whole.bytes();
      return whole;
    };
    const own = { name: 'own', onResponse: (each) => (each.ok ? change(each) : each) };
    const response = await client.get(url, { steps: [{ name: 'log', phase: 'prepare', around }, own] });
    expect((await response.bytes()).length).toBe(3e6);
  });
});

test.each([
  ['no other step', []],
  [
    'a stream further out',
    [{ name: 'outer', phase: 'prepare', onResponse: (each) => each.with({ body: join(each.body) }) }],
  ],
])('a stream around a whole body fails if it also passes on a cut one, with %s', async (_name, outer) => {
  const { url } = await serve(long(), big());
  const around = async (_request, next) => {
    const [cut, whole] = [await next(), await next()];
    return whole.with({ body: join(cut.body, whole.body) });
  };
  expect((await failure((await client.get(url, { steps: [...outer, around] })).bytes())).code).toBe('TOO_LARGE');
});

describe('of two streams that steps have made, the outer one is measured:', () => {
  const wrap = (change) => ({
    name: 'inner',
    onResponse: (each) => each.with({ status: 200, body: change(each.body) }),
  });
  async function* hex(body) {
    for await (const chunk of body) yield Buffer.from(chunk).toString('hex');
  }

  test('it may keep the start of one that passes on a cut error', async () => {
    async function* head(body) {
      for await (const _chunk of body) yield 'start';
    }
    const outer = { name: 'outer', phase: 'prepare', onResponse: (each) => each.with({ body: head(each.body) }) };
    expect(await (await answer([outer, wrap(hex)])).text()).toBe('start');
  });

  test.each([
    ['at once', false],
    ['while it is read', true],
  ])('it fails if it adds a cut error that it asks for %s', async (_name, late) => {
    const { url } = await serve(reply(200, 'one'), reply(200, 'two'), long());
    const around = async (_request, next) => {
      const first = await next();
      const early = late ? [] : [await next(), await next()];
      const last = late ? first : early.shift();
      async function* pages() {
        yield* last.body;
        if (late) yield* (await next()).body;
        yield* hex((early[0] ?? (await next())).body);
      }
      return last.with({ body: pages() });
    };
    const inner = { name: 'inner', onResponse: (each) => (each.ok ? each.with({ body: join(each.body) }) : each) };
    const response = await client.get(url, { steps: [{ name: 'outer', phase: 'prepare', around }, inner] });
    expect((await failure(response.bytes())).code).toBe('TOO_LARGE');
  });
});

test('the stream that the caller gets is measured although a step has dropped a later one', async () => {
  const { url } = await serve(reply(200, 'one'), reply(200, 'two'), long());
  async function* pages(first, next) {
    yield* join(first.body, (await next()).body, ['x'.repeat(5000)]);
  }
  const paging = async (_request, next) => createResponse({ body: pages(await next(), next) });
  const around = async (_request, next) => {
    const first = await next();
    await (await next()).body.cancel();
    return first;
  };
  const response = await client.get(url, { steps: [{ name: 'outer', phase: 'prepare', around }, paging] });
  expect((await failure(response.bytes())).code).toBe('TOO_LARGE');
});

test("a cut body can be logged, and shows neither the call's credentials nor its content", async () => {
  const url = `${(await serve(long())).url}?token=hush`;
  const headers = { authorization: 'Bearer hush' };
  const refused = await failure(client.get(url, { headers, expectStatus: 200 }));
  for (const { body } of [refused.response, await client.get(url, { headers })]) {
    const printed = JSON.stringify(body) + inspect(body, { depth: null });
    expect(printed.length).toBeLessThan(10_000);
    expect(printed).not.toMatch(/hush|café/);
  }
});

test("a decoder's data is withheld if a step answers a background request with a copy", async () => {
  let kept = '';
  const around = async (request, next) => {
    kept = await (await next()).text();
    return next(request, { background: true });
  };
  const onRequest = () => (kept ? createResponse({ status: 500, headers: TEXT, body: kept }) : undefined);
  const steps = [around, { name: 'own', phase: 'read', after: 'decode', onRequest }];
  expect(typeof (await answer(steps, { decoders: { 'text/plain': () => ({ rows: 1 }) } })).data).toBe('undefined');
});

test("another call's streamed copy still fails if a step answers a later attempt with it", async () => {
  const copy = { name: 'copy', onResponse: async (each) => createResponse({ body: join([await each.text()]) }) };
  const { url } = await serve(reply(503, LOG, TEXT));
  let attempts = 0;
  const steps = { name: 'mirror', phase: 'attempt', around: (_request, next) => (attempts++ ? answer(copy) : next()) };
  const response = await client.get(url, { retry: { delay: 0 }, steps });
  expect((await failure(response.bytes())).code).toBe('TOO_LARGE');
});

test.each([
  ['asks for a second response', async (_request, next) => [await next(), await next()][0], 2],
  ['makes the request in the background', (request, next) => next(request, { background: true }), 1],
])('a stream fails on a late cut although an outer step %s', async (_name, around, wholes) => {
  const { url } = await serve(...Array(wholes).fill(reply(200, 'whole')), long());
  async function* later(next) {
    yield* (await next()).body;
  }
  const pages = async (_request, next) => {
    const first = await next();
    return first.with({ body: join(first.body, later(next)) });
  };
  const response = await client.get(url, { steps: [{ name: 'outer', phase: 'prepare', around }, pages] });
  expect((await failure(response.bytes())).code).toBe('TOO_LARGE');
});

test('cut data is dropped with the warning from a whole response whose body a step passes on', async () => {
  const { url } = await serve(long(), reply(200, 'whole'));
  const around = async (_request, next) => {
    const [cut, whole] = [await next(), await next()];
    return whole.with({ body: join(whole.body), data: cut.data });
  };
  const response = await client.get(url, { steps: { name: 'mix', around } });
  expect([typeof response.data, await response.text()]).toEqual(['undefined', 'whole']);
  expect(console.warn).toHaveBeenCalledOnce();
});

test("a step may seal its stream's body", async () => {
  const onResponse = (each) => {
    const response = each.with({ body: join(['own']) });
    Object.seal(response.body);
    return response;
  };
  expect(await (await answer({ name: 'seal', onResponse })).text()).toBe('own');
});

describe.each([
  ['onChunk', { onChunk() {} }],
  ['a stream in the attempt', { phase: 'hop', onResponse: (each) => each.with({ body: join(each.body) }) }],
])('a whole answer under %s', (_name, hooks) => {
  test.each([
    ['prepare', false],
    ['prepare', true],
    ['call', true],
  ])('is not disturbed by a second request that is cut (%s phase, background: %s)', async (phase, background) => {
    const { url } = await serve(reply(200, 'whole'), long());
    let shadow = Promise.resolve(0);
    const around = async (request, next) => {
      const first = await next();
      shadow = next(request, { background }).then(async ({ body }) => Buffer.concat(await collect(body)).length);
      if (!background) await shadow;
      return first;
    };
    const steps = [
      { name: 'watch', ...hooks },
      { name: 'shadow', phase, around },
    ];
    const response = await client.get(url, { steps });
    expect([await shadow, await response.text()]).toEqual([2 ** 20, 'whole']);
    expect(console.warn).not.toHaveBeenCalled();
  });
});

async function* join(...bodies) {
  for (const body of bodies) yield* body;
}
