import { createReadStream, readFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import StreamForm from 'form-data';
import { createClient } from 'stepwire';
import { behaviour } from 'stepwire/behaviour';
import { file, mixed, part } from 'stepwire/multipart';
import { describe, expect, test, vi } from 'vitest';
import { OtherBlob, OtherFile } from '#support/odd-values';
import { failure, reply, serve, serveStream } from '#support/server';
import { eventually } from '#support/time';

const PATH = fileURLToPath(import.meta.url);
const client = createClient();
const RETRY = { retry: { methods: ['POST'], delay: 0, limit: 1 } };

async function sent(options) {
  const { url, requests } = await serve();
  await client.post(url, options);
  return requests[0];
}

/** The form as Node's own parser reads it. */
const formOf = ({ body, headers }) => new Response(body, { headers }).formData();

async function* from(...items) {
  yield* items;
}

test('a Blob and a File of another library are files', async () => {
  const multipart = { blob: new OtherBlob('a'), file: new OtherFile('b', 'b.csv', 'text/csv') };
  const seen = await sent({ multipart });
  const files = await Promise.all(
    [...(await formOf(seen)).values()].map(async (f) => [f.name, f.type, await f.text()]),
  );
  expect(files).toEqual([
    ['blob', 'application/octet-stream', 'a'],
    ['b.csv', 'text/csv', 'b'],
  ]);
  expect(seen.headers['content-length']).toBe(String(seen.body.length));
});

describe('the streams in multipart belong to the call from its start', () => {
  test('one that fails behind an async step fails the call, and not the process', async () => {
    const missing = createReadStream(`${PATH}.none`);
    const closed = new Promise((resolve) => missing.on('close', resolve));
    const steps = behaviour({ initRequest: () => closed.then(() => ({ state: 1 })) });
    expect((await failure(sent({ steps, multipart: { deep: [{ missing }] } }))).code).toBe('BODY_FAILED');
  });

  test.each([
    ['a bad option', { timeout: -1 }],
    ['a second body', { json: 1 }],
    ['a halt', { steps: behaviour({ initRequest: () => ({ halt: true, state: 1 }) }) }],
  ])('they are closed after %s', async (_why, options) => {
    const stream = new Readable();
    await failure(sent({ ...options, multipart: new Map([['a', stream]]) }));
    expect(stream.destroyed).toBe(true);
  });
});

describe('the form-data package', () => {
  function streamForm(fields) {
    const form = new StreamForm();
    for (const [name, value] of Object.entries(fields)) form.append(name, value);
    return form;
  }

  test.each([
    ['body', (form) => ({ body: form })],
    ['body, with its headers', (form) => ({ body: form, headers: form.getHeaders() })],
    ['multipart', (form) => ({ multipart: form })],
  ])('is sent as %s, with its boundary and its length', async (_way, options) => {
    const seen = await sent(options(streamForm({ a: '1', f: createReadStream(PATH) })));
    const form = await formOf(seen);
    expect([form.get('a'), await form.get('f').text()]).toEqual(['1', readFileSync(PATH, 'utf8')]);
    expect(seen.headers['content-length']).toBe(String(seen.body.length));
  });

  test('is chunked when it holds a stream of unknown size', async () => {
    const seen = await sent({ body: streamForm({ f: Readable.from([Buffer.from('abc')]) }) });
    expect([seen.headers['content-length'], seen.text]).toEqual([undefined, expect.stringContaining('\r\nabc\r\n')]);
  });

  test('is retried when it is all in memory', async () => {
    const { url, requests } = await serve(reply(503), reply());
    await client.post(url, { body: streamForm({ a: '1' }), ...RETRY });
    expect((await formOf(requests[1])).get('a')).toBe('1');
  });

  test('is not sent empty by a second call', async () => {
    const body = streamForm({ f: createReadStream(PATH) });
    await sent({ body });
    expect((await failure(sent({ body }))).code).toBe('BODY_NOT_REPLAYABLE');
  });

  test('fails the call when its file is missing', async () => {
    const body = streamForm({ f: createReadStream(`${PATH}.none`) });
    expect((await failure(sent({ body }))).code).toBe('BODY_FAILED');
  });

  test('is refused under another boundary, and its streams are closed', async () => {
    const f = createReadStream(PATH);
    const headers = { 'content-type': 'multipart/form-data; boundary=other' };
    expect((await failure(sent({ body: streamForm({ f }), headers }))).code).toBe('INVALID_OPTION');
    expect(f.destroyed).toBe(true);
  });
});

describe('parts from an async iterable', () => {
  test('multipart takes pairs, and nests them', async () => {
    const form = await formOf(await sent({ multipart: from(['a', { b: 1 }], ['f', file(PATH)]) }));
    expect([form.get('a[b]'), form.get('f').name]).toEqual(['1', 'form-values.test.ts']);
  });

  test('mixed writes what it would for a list', async () => {
    const headers = { 'content-type': 'multipart/related; boundary=edge' };
    const items = () => [part('one', { type: 'text/csv' }), 'two'];
    const [lazy, listed] = [mixed(from(...items())), mixed(items())];
    expect((await sent({ body: lazy, headers })).text).toBe((await sent({ body: listed, headers })).text);
  });

  test('a part is sent before the next is made', async () => {
    let text = '';
    const { url } = await serveStream((req, res) =>
      req.on('data', (chunk) => (text += chunk)).on('end', () => res.end()),
    );
    async function* slowly() {
      yield 'first';
      await eventually(() => expect(text).toContain('first'));
      yield 'second';
    }
    await client.post(url, { body: mixed(slowly()) });
    expect(text).toContain('second');
  });

  test('a source that fails does not finish the body', async () => {
    const { url, requests } = await serve();
    async function* failing() {
      yield ['a', 1];
      throw new Error('no');
    }
    expect((await failure(client.post(url, { multipart: failing() }))).code).toBe('BODY_FAILED');
    expect(requests).toEqual([]);
  });

  test('an abort closes the source and the part being sent', async () => {
    const controller = new AbortController();
    const stalled = new Readable({ read: () => controller.abort() });
    const closed = vi.fn();
    async function* pairs() {
      try {
        yield ['a', stalled];
      } finally {
        closed();
      }
    }
    await failure(sent({ multipart: pairs(), signal: controller.signal }));
    await eventually(() => expect([stalled.destroyed, closed.mock.calls.length]).toEqual([true, 1]));
  });

  test('they are sent once: not on a retry, and not by a second call', async () => {
    const { url, requests } = await serve(reply(503));
    const multipart = from(['a', 1]);
    expect((await failure(client.post(url, { multipart, ...RETRY }))).code).toBe('STATUS');
    expect((await failure(client.post(url, { multipart }))).code).toBe('BODY_NOT_REPLAYABLE');
    expect(requests).toHaveLength(1);
  });

  test('what is not a pair, and a stream of bytes, are refused', async () => {
    expect((await failure(sent({ multipart: from('a') }))).message).toMatch('[name, value] pair');
    expect(() => mixed(new Readable())).toThrow('mixed() takes');
    expect((await failure(sent({ body: mixed(new Blob(['a']).stream()) }))).message).toMatch('mixed([stream])');
  });
});

describe('the options of part and file', () => {
  test.each([[new Map([['type', 'text/csv']])], [Promise.resolve({})], [[]], ['a.csv'], [null]])(
    'cannot be %o',
    (options) => {
      expect(() => part('a', options)).toThrow('part() takes an object of options');
      expect(() => file(PATH, options)).toThrow('file() takes an object of options');
    },
  );

  test('may be getters', () => {
    expect(part('a', new OtherBlob('', 'text/csv')).type).toBe('text/csv');
  });
});
