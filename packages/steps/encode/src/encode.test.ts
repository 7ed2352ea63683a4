import { createClient } from 'stepwire';
import { expect, test } from 'vitest';
import { failure, reply, serve } from '#support/server';

async function sent(options, clientOptions) {
  const server = await serve(reply());
  await createClient(clientOptions).post(server.url, options);
  return server.requests[0];
}

test.each([[{ a: 'é' }], [[]], [null], [0], [false], [''], ['{"a":1}']])(
  'json sends %j with its length',
  async (json) => {
    const { text, body, headers } = await sent({ json });
    expect(text).toBe(JSON.stringify(json));
    expect(headers).toMatchObject({ 'content-type': 'application/json', 'content-length': String(body.length) });
  },
);

test('form writes a space as a plus, and nests as params do', async () => {
  const { text, headers } = await sent({ form: { q: 'a b+%20', a: [1, { b: [2, 3] }] }, arrayFormat: 'brackets' });
  expect(headers['content-type']).toBe('application/x-www-form-urlencoded');
  expect(text).toMatch(/^q=a\+b%2B%2520&/);
  expect([...new URLSearchParams(text).keys()]).toEqual(['q', 'a[]', 'a[][b][]', 'a[][b][]']);
});

test.each([
  [{ json: 1, headers: { 'content-type': 'text/plain' } }, undefined, 'text/plain'],
  [{ json: 1 }, 'application/vnd.api+json', 'application/vnd.api+json'],
  [{ json: 1 }, 'text/xml', 'application/json'],
  [{ form: { a: 1 } }, 'application/json', 'application/x-www-form-urlencoded'],
])("%j under the client's content-type %j is sent as %j", async (options, inherited, type) => {
  expect((await sent(options, { headers: { 'content-type': inherited } })).headers['content-type']).toBe(type);
});

const cyclic = {};
cyclic.self = cyclic;

test.each([
  [/json and form are set/, { json: 1, form: {} }],
  [/body and json are set/, { json: 1, body: '' }],
  [/json cannot be written.*circular/, { json: cyclic }],
  [/"self" in form is cyclic/, { form: cyclic }],
  [/json cannot be written.*BigInt/, { json: { a: 1n } }],
  [/json cannot be a function/, { json: () => 1 }],
  [/json cannot be a Promise/, { json: Promise.resolve({}) }],
  [/json cannot be a FormData/, { json: new FormData() }],
  [/"form" must be/, { form: 'a=1' }],
])('a bad body is refused: %s', async (message, options) => {
  const error = await failure(sent(options));
  expect(error).toMatchObject({ code: 'INVALID_OPTION', sent: false, message: expect.stringMatching(message) });
});

const fields = ({ rawHeaders }) =>
  rawHeaders.filter((_, i) => i % 2 === 1 && rawHeaders[i - 1].toLowerCase() === 'x-a');

test.each([
  [{ 'x-a': 2 }, ['2']],
  [new Headers({ 'x-a': '2' }), ['2']],
  [
    [
      ['x-a', '2'],
      ['X-A', '3'],
    ],
    ['2', '3'],
  ],
  [{ 'x-a': undefined }, []],
  [{ 'x-a': '' }, ['']],
  [{ 'x-a': 'é' }, ['é']],
  [{ 'x-a': new Date(0) }, ['Thu, 01 Jan 1970 00:00:00 GMT']],
  [undefined, ['1']],
])("the call's headers %j over the client's X-A send %j", async (headers, values) => {
  expect(fields(await sent({ headers }, { headers: { 'X-A': '1' } }))).toEqual(values);
});

test.each(['a\rb', 'a\nb', 'a\r\nx-b: 1', 'a\0', '\u0100', '😀'])(
  'the header value %j is refused by name',
  async (value) => {
    const server = await serve();
    const error = await failure(createClient().get(server.url, { headers: { 'x-a': value } }));
    expect(error).toMatchObject({ code: 'INVALID_OPTION', sent: false, message: expect.stringContaining('"x-a"') });
    expect(server.connections()).toBe(0);
  },
);
