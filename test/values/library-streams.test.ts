import { PassThrough, Stream } from 'node:stream';
import StreamForm from 'form-data';
import { Minipass } from 'minipass';
import { createClient } from 'stepwire';
import { mixed } from 'stepwire/multipart';
import { Readable as StreamxReadable } from 'streamx';
import { describe, expect, test } from 'vitest';
import { endless, failure, serve } from '#support/server';
import { eventually } from '#support/time';

const post = (url, options) => createClient().post(url, options);
const gone = new Error('gone');

async function consumed(options = {}) {
  const stream = new PassThrough(options).end('a');
  await new Promise((resolve) => stream.on('end', resolve).resume());
  return stream;
}

describe('a stream that has only events', () => {
  const old = (fields = {}) => Object.assign(new Stream(), { readable: true, destroyed: false }, fields);

  test.each([
    ['closes', ['close'], 'closed before its end'],
    ['ends because it is destroyed, as in readable-stream 2', ['end'], 'closed before its end'],
    ['ends before it gives its error', ['end', 'error', 'close'], 'gone'],
  ])('fails the call if it %s', async (_name, events, message) => {
    const { url, requests } = await serve();
    const body = old();
    const call = failure(post(url, { body }));
    body.emit('data', 'the start');
    body.destroyed = true;
    for (const event of events) body.emit(event, gone);
    expect(await call).toMatchObject({ code: 'BODY_FAILED', message: expect.stringContaining(message) });
    expect(requests).toEqual([]);
  });

  test('may refill its buffer, and destroy itself at its end', async () => {
    const { url, requests } = await serve();
    const body = old();
    body.on('end', () => Object.assign(body, { destroyed: true, readable: false }));
    const call = post(url, { body });
    const block = Buffer.alloc(1);
    for (const letter of 'abc') body.emit('data', block.fill(letter));
    for (const event of ['end', 'close']) body.emit(event);
    await call;
    expect(requests[0].text).toBe('abc');
  });

  test('is refused if it ended before the call', async () => {
    const error = await failure(post((await serve()).url, { body: old({ readable: false }) }));
    expect(error.code).toBe('BODY_NOT_REPLAYABLE');
  });
});

test('a stream that was read to its end is refused, even if it is not destroyed', async () => {
  const error = await failure(post((await serve()).url, { body: await consumed({ autoDestroy: false }) }));
  expect(error.code).toBe('BODY_NOT_REPLAYABLE');
});

test("the error of another library's stream is kept until the stream is read", async () => {
  const body = new StreamxReadable();
  const failFirst = async (request, next) => {
    await new Promise((resolve) => body.on('close', resolve).destroy(gone));
    return next(request);
  };
  const error = await failure(post((await serve()).url, { body, steps: [failFirst] }));
  expect(error).toMatchObject({ code: 'BODY_FAILED', cause: gone });
});

describe('a Minipass', () => {
  test('is refused if it has been read', async () => {
    const body = new Minipass().end('a');
    await body.concat();
    expect((await failure(post((await serve()).url, { body }))).code).toBe('BODY_NOT_REPLAYABLE');
  });

  test.each([
    ['that had ended', () => new Minipass().end('a')],
    ['that ends later', (body = new Minipass()) => setTimeout(() => body.end('a')) && body],
  ])('is refused if a loop has read one %s', async (_name, make) => {
    const body = make();
    for await (const chunk of body) expect(String(chunk)).toBe('a');
    expect((await failure(post((await serve()).url, { body }))).code).toBe('BODY_NOT_REPLAYABLE');
  });

  test('is sent if it is only empty', async () => {
    expect((await post((await serve()).url, { body: new Minipass().end() })).status).toBe(200);
  });

  test('fails the call if it is destroyed while the response waits for it', async () => {
    const into = new Minipass();
    const call = failure(createClient().get((await serve(endless())).url, { into }));
    await eventually(() => expect(into.bufferLength).toBeGreaterThan(0));
    into.destroy();
    expect((await call).message).toContain('the stream given as into was closed');
  });
});

test('an option that throws when it is read fails a safe call with its request', async () => {
  const options = Object.defineProperty({}, 'body', { enumerable: true, get: () => JSON.parse('') });
  const { error } = await createClient().safe.post('http://127.0.0.1:1/a', options);
  expect([error.code, error.request.url]).toEqual(['STEP_FAILED', 'http://127.0.0.1:1/a']);
});

describe('a form of form-data', () => {
  function formOf(stream) {
    const form = new StreamForm();
    form.append('file', stream);
    return form;
  }

  test('is refused from a function, which is too late for its boundary', async () => {
    const { url, requests } = await serve();
    const stream = new PassThrough().end('a');
    expect((await failure(post(url, { body: () => formOf(stream) }))).code).toBe('INVALID_OPTION');
    expect([requests, stream.destroyed]).toEqual([[], true]);
  });

  test.each([
    ['an unknown option', (form) => post('http://127.0.0.1:1', { body: form, nonsense: 1 })],
    ['a relative URL', (form) => post('/relative', { body: form })],
    ['a relative URL, inside mixed()', (form) => post('/relative', { body: mixed([form]) })],
  ])('has its streams closed when the call is refused for %s', async (_name, call) => {
    const stream = new PassThrough();
    await failure(call(formOf(stream)));
    await eventually(() => expect(stream.destroyed).toBe(true));
  });

  test('is refused if one of its streams has been read', async () => {
    const error = await failure(post((await serve()).url, { body: formOf(await consumed()) }));
    expect(error.code).toBe('BODY_NOT_REPLAYABLE');
  });

  test('is refused as a part if one of its streams has been read', async () => {
    const multipart = { inner: formOf(await consumed()) };
    expect((await failure(post((await serve()).url, { multipart }))).code).toBe('BODY_NOT_REPLAYABLE');
  });

  test('fails the call as a part if one of its streams is closed before its end', async () => {
    const stream = new PassThrough();
    const call = failure(post((await serve()).url, { body: mixed([formOf(stream)]) }));
    stream.on('data', () => stream.destroy()).write('the start');
    expect((await call).code).toBe('BODY_FAILED');
  });

  test.each([true, false])(
    'fails with the error of a stream that awaits its turn (before the call: %s)',
    async (early) => {
      const { url } = await serve();
      const [form, stream] = [formOf(new PassThrough()), new PassThrough()];
      form.append('second', stream);
      if (early) stream.destroy(gone);
      const call = failure(post(url, { body: form }));
      setImmediate(() => stream.destroy(gone));
      expect(await call).toMatchObject({ code: 'BODY_FAILED', cause: gone });
    },
  );

  test('fails the call if one of its streams is closed before its end', async () => {
    const { url, requests } = await serve();
    const stream = new PassThrough();
    const call = failure(post(url, { body: formOf(stream) }));
    stream.on('data', () => stream.destroy()).write('the start');
    expect((await call).code).toBe('BODY_FAILED');
    expect(requests).toEqual([]);
  });
});
