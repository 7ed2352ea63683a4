import { createResponse, defineStep, option, wrapBody } from 'stepwire';
import { checkStep } from 'stepwire/testing';
import { expect, test } from 'vitest';

const pass = (request, next) => next(request);
const ALL = await checkStep(pass);
const step = (phase, hooks) => defineStep({ name: 'subject', phase, ...hooks });
const only = (name) => ALL.filter((other) => other !== name);

async function collect(chunks) {
  const all = [];
  for await (const chunk of chunks) all.push(chunk);
  return Buffer.concat(all);
}
async function* relay(chunks) {
  yield* chunks;
}
async function* withhold(chunks) {
  yield await collect(chunks);
}
async function* swallow(chunks) {
  try {
    yield* chunks;
  } catch {}
}
const again = (status, tidy) => async (_request, next) => {
  const response = await next();
  if (response.status !== status) return response;
  if (tidy) await response.body.cancel();
  return next();
};
const remember = (request, value) => {
  request.state.seen = [...(request.state.seen ?? []), value];
  return request.state.seen;
};

// biome-ignore format: one fault a row
const FAULTS = [
  ['a 401 dropped for a second try', 'body-leak', /a 401 response was dropped/, step('hop', { around: again(401) })],
  ['a streamed response swapped for another', 'body-leak', /200 response to a call with stream: true/,
    async (_request, next) => createResponse({ status: (await next()).status })],
  ['a buffered stream', 'streamed-response', /the response while its text\/event-stream body/,
    step('call', { onResponse: async (response) => void (await response.bytes()) })],
  ['withheld chunks', 'streamed-response', /the first chunk/,
    step('call', { onHeaders: (response) => response.with({ body: withhold(response.body) }) })],
  ['a body read beside the caller', 'streamed-response', /cannot read the streamed body/,
    step('call', { onResponse: (response) => void collect(response.body).catch(() => {}) })],
  ['reading ahead without limit', 'response-backpressure', /before the caller asked/,
    step('call', { onHeaders(response) {
      const [mine, theirs] = ReadableStream.from(response.body).tee();
      collect(mine).catch(() => {});
      return response.with({ body: theirs });
    } })],
  ['a cancel that is not passed on', 'cancel-body', /stayed open/,
    step('call', { onResponse(response) {
      const chunks = response.body[Symbol.asyncIterator]();
      return createResponse({ body: { [Symbol.asyncIterator]: () => ({ next: () => chunks.next() }) } });
    } })],
  ['a collected upload', 'streamed-request', /first chunk of an upload/,
    async (request, next) => next(request.with({ body: await collect(request.body.open()) }))],
  ['chunks kept from the source itself', 'reused-buffer', /refills one buffer/,
    async (request, next) => next(request.with({ body: await collect(request.body.source) }))],
  ['a stated length that is forgotten', 'stated-length', /131072 bytes that stated 131073/,
    (request, next) => next(request.with({ body: relay(request.body.source) }))],
  ["a source's error that is swallowed", 'failed-upload', /as if it were whole/,
    (request, next) => next(request.with({ body: wrapBody(request.body, swallow) }))],
  ['a generator that cannot close a stalled source', 'cancel-upload', /stayed open/,
    (request, next) => next(request.with({ body: relay(request.body.open()) }))],
  ['a doubled header', 'retry-request', /the header x-tag piles up: 1, 2 and 3/,
    step('attempt', { onRequest: (request) => request.withHeader('x-tag', remember(request, 'a')) })],
  ['a doubled param', 'retry-request', /the param v piles up/,
    step('attempt', { onRequest: (request) => request.with({ url: request.url + remember(request, '&v=2').join('') }) })],
  ['a growing body', 'retry-request', /body changes/,
    step('attempt', { onRequest: (request) => request.body && request.with({ body: remember(request, 'abc').join('') }) })],
  ['a body made one-shot', 'retry-request', /became one-shot/,
    step('call', { onRequest: (request) => request.body && request.with({ body: relay(request.body.open()) }) })],
  ['bytes kept from a failed attempt', 'retry-state', /response.data holds bytes/,
    step('call', {
      onChunk: (chunk, response) => void remember(response, chunk),
      onResponse: (response) => response.with({ data: Buffer.concat(response.state.seen).toString() }),
    })],
  ['a count kept from a failed attempt', 'retry-state', /response.state.size depends/,
    step('call', { onChunk(chunk, { state }) { state.size = (state.size ?? 0) + chunk.length; } })],
  ['a mark that only a long failed attempt leaves', 'retry-state', /response.state.large depends/,
    step('call', { onChunk(_chunk, { state }, scratch) { scratch.n = (scratch.n ?? 0) + 1; if (scratch.n > 100) state.large = 'yes'; } })],
  ['a consumed one-shot body', 'one-shot-body', /used up before it was sent/,
    step('call', { onRequest: async (request) => void (await collect(request.body.open())) })],
  ['a one-shot body passed off as replayable', 'one-shot-body', /sent again/,
    step('call', { onRequest: (request) => request.with({ body: () => request.body.open() }) })],
  ['a token on every hop, trusted or not', 'redirect-credentials', /x-service-token went to https:\/\/elsewhere.test/,
    step('hop', { onRequest: (request) => request.withHeader('x-service-token', 's') })],
  ['a key in the query of every hop', 'redirect-credentials', /the param api_key/,
    step('hop', { onRequest: (request) => request.with({ url: `${request.url.split('?')[0]}?api_key=s` }) })],
  ["a copy of the client's credential", 'redirect-credentials', /the header x-original/,
    (request, next) => next(request.withHeader('x-original', request.headers.get('authorization')))],
  ['trust in a host whatever its port', 'redirect-credentials', /:8443/,
    step('hop', { onRequest: (request) => request.origin.includes('//api.') ? request.withHeader('authorization', 's') : request })],
  ['a credential for any first URL', 'untrusted-url', /authorization went to https:\/\/elsewhere.test/,
    (request, next) => next(request.withHeader('authorization', 'Bearer s'))],
];

test.each(FAULTS)('it catches %s', async (_fault, name, message, subject) => {
  const timeout = /first chunk|while its/.test(message.source) ? 500 : 5000;
  const error = await checkStep(subject, { skip: only(name), timeout }).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(AggregateError);
  expect(error.errors).toHaveLength(1);
  expect(error.message).toContain(`failed 1 of 1 checks:\n  - ${name}: `);
  expect(error.message).toMatch(message);
});

test('each check is shown to catch a fault', () => {
  expect(new Set(FAULTS.map(([, name]) => name))).toEqual(new Set(ALL));
});

test('steps that resend, transform, count attempts and add secrets with care pass', async () => {
  const careful = [
    step('hop', { name: 'resend', around: again(401, true) }),
    step('hop', { name: 'secret', onRequest: (r) => (r.trusted ? r.withHeader('x-service-token', 's') : r) }),
    step('attempt', { name: 'count', onRequest: (r) => r.withHeader('x-attempt', remember(r, Date.now()).length) }),
    step('call', { name: 'wrap', onHeaders: (response) => response.with({ body: relay(response.body) }) }),
    (request, next) => next(request.withHeader('idempotency-key', crypto.randomUUID())),
  ];
  expect(await checkStep(careful)).toEqual(ALL);
});

test('a step that uses wrapBody passes, and one whose output is random passes the checks of uploads', async () => {
  const wrapping = (transform) => (request, next) =>
    next(request.body ? request.with({ body: wrapBody(request.body, transform) }) : request);
  expect(await checkStep(wrapping(relay))).toEqual(ALL);
  async function* salted(chunks) {
    yield crypto.randomUUID();
    yield* chunks;
  }
  expect(await checkStep(wrapping(salted), { skip: ['retry-request'] })).toEqual(only('retry-request'));
});

test('a step may forbid retries', async () => {
  expect(await checkStep(step('attempt', { onRequest: (request) => request.commit() }))).toEqual(ALL);
});

test('the value of a sensitive option is found under any name, and is not printed', async () => {
  const subject = step('call', {
    options: { licence: option({ sensitive: true }) },
    onRequest: (request) => request.withHeader('x-licence', request.options.licence),
  });
  const options = { licence: 'very-private' };
  const error = await checkStep(subject, { options }).catch((thrown) => thrown);
  expect(error.message).toMatch(
    /^the step "subject" failed 1 of 14 checks:\n {2}- redirect-credentials: the header x-licence/,
  );
  expect(error.message).not.toContain('very-private');
  expect(await checkStep(subject, { options: { ...options, sensitiveHeaders: ['x-licence'] } })).toEqual(ALL);
});

test('a factory makes a step for each check that is not skipped', async () => {
  let made = 0;
  const factory = async () => {
    made++;
    return pass;
  };
  expect(await checkStep(factory, { skip: ['body-leak'] })).toEqual(only('body-leak'));
  expect(made).toBe(ALL.length - 1);
});

test('a step that never sends passes nothing', async () => {
  const error = await checkStep(step('call', { onRequest: () => createResponse() })).catch((thrown) => thrown);
  expect(error.errors).toHaveLength(ALL.length);
  expect(error.message).toContain('never reached the server');
});

test.each([
  [undefined, {}, /pass a step/],
  [[], {}, /pass a step/],
  [(request) => request.url, {}, /taken for a factory/],
  [pass, { skip: ['leak'] }, /the checks are: body-leak/],
  [pass, { tenant: 'a' }, /the options are options, skip and timeout/],
  [pass, { options: { tenant: 'a' } }, /tenant/],
  [pass, { options: { adapter: {} } }, /cannot have "adapter"/],
])('bad input is refused (%#)', async (subject, settings, message) => {
  await expect(checkStep(subject, settings)).rejects.toMatchObject({
    code: 'INVALID_OPTION',
    message: expect.stringMatching(message),
  });
});

test('a step that takes turns is not accused of keeping state from a failed attempt', async () => {
  let calls = 0;
  const turns = {
    name: 'turns',
    onRequest: ({ state }) => void Object.assign(state, { side: ++calls % 2 ? 'left' : 'right' }),
  };
  expect(await checkStep(turns)).toContain('retry-state');
});

test('a step may refuse a stream that it has not read, but may not crash on one', async () => {
  const signer = (onStream) => step('send', { onRequest: ({ body }) => void (body && !body.bytes && onStream(body)) });
  const refuse = () => {
    throw new Error('a stream cannot be signed');
  };
  expect(await checkStep(signer(refuse))).toEqual(ALL);
  await expect(checkStep(signer((body) => body.bytes.length))).rejects.toThrow('a PUT of a stream failed');
});
