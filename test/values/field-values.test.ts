import { parse, stringify } from 'node:querystring';
import { runInNewContext } from 'node:vm';
import { createClient, createHeaders, encodeFields } from 'stepwire';
import { behaviour, events } from 'stepwire/behaviour';
import { describe, expect, test, vi } from 'vitest';
import { Id, Model, OtherBlob, OtherUrl } from '#support/odd-values';
import { collect, failure, reply, serve } from '#support/server';

/** What the server got. */
async function sent(options, path = '', client = createClient()) {
  const { url, requests } = await serve();
  await client.post(url + path, options);
  return requests[0];
}

async function refusal(options, path) {
  const error = await failure(sent(options, path));
  expect(error.code).toBe('INVALID_OPTION');
  return error.message;
}

class Hidden {
  get a() {
    return 1;
  }
}

describe('a value inside an option', () => {
  test.each([
    ['an id with only toString', new Id('abc'), 'abc'],
    ['an instance whose toJSON gives text', new Model('abc'), 'abc'],
    ['a URL', new URL('x:a'), 'x:a'],
    ['a URL of another library', new OtherUrl('x:a'), 'x:a'],
    ['a Date of another realm', runInNewContext('new Date(0)'), '1970-01-01T00:00:00.000Z'],
  ])('%s is its text in params, pathParams, form and multipart', async (_kind, v, text) => {
    const encoded = encodeURIComponent(text);
    const seen = await sent({ params: { v }, pathParams: { v }, form: { v } }, '/{v}');
    expect([decodeURIComponent(seen.url), seen.text]).toEqual([`/${text}?v=${text}`, `v=${encoded}`]);
    expect((await sent({ multipart: { v } })).text).toContain(`name="v"\r\n\r\n${text}\r\n`);
  });

  test.each([
    ['a Map', new Map([['a', 1]]), 'v[a]=1'],
    ['a Headers', new Headers({ a: '1' }), 'v[a]=1'],
    ['our own headers, secrets included', createHeaders({ token: '1' }), 'v[token]=1'],
    ['a URLSearchParams', new URLSearchParams('a=1&a=2'), 'v[a]=1&v[a]=2'],
    ['an instance whose toJSON gives fields', new Model({ a: 1 }), 'v[a]=1'],
    ['a Set of another realm', runInNewContext('new Set([1, 2])'), 'v=1&v=2'],
  ])('%s nests', async (_kind, v, text) => {
    expect(decodeURIComponent((await sent({ form: { v } })).text)).toBe(text);
  });

  test.each([
    ['a promise', Promise.resolve(1)],
    ['an async function', async () => 1],
    ['a RegExp', /a/],
    ['an instance with only getters', new Hidden()],
    ['a Blob of another library', new OtherBlob('a')],
  ])('%s is refused, by its name and the option', async (_kind, v) => {
    for (const name of ['params', 'form', 'pathParams']) {
      expect(await refusal({ [name]: { v } }, '/{v}')).toMatch(new RegExp(`"v" in ${name}`));
    }
  });

  test('json leaves what is nested to JSON.stringify', async () => {
    const json = { map: new Map([['a', 1]]), model: new Model(1), id: new Id('a'), run() {} };
    expect((await sent({ json })).text).toBe(JSON.stringify(json));
  });
});

describe('pathParams', () => {
  test('fills the braces that a URL has encoded', async () => {
    const { url, requests } = await serve();
    await createClient().get(new URL(`${url}/u/{id}/{+rest}`), { pathParams: { id: 7, rest: 'a/b' } });
    expect(requests[0].url).toBe('/u/7/a/b');
  });

  test('leaves encoded braces that are data', async () => {
    expect((await sent({ pathParams: { id: 7 } }, '/:id/%7Bid%7D/%7Bx%7D')).url).toBe('/7/%7Bid%7D/%7Bx%7D');
  });

  test("a call's Map merges with the client's object", async () => {
    const client = createClient({ pathParams: { a: 1, b: 1 } });
    expect((await sent({ pathParams: new Map([['b', 2]]) }, '/:a/:b', client)).url).toBe('/1/2');
  });
});

describe('stringifyJson', () => {
  test('writes what JSON.stringify cannot', async () => {
    const client = createClient({ stringifyJson: ({ id }) => `{"id":${id}}` });
    const { text, headers } = await sent({ json: { id: 2n ** 63n } }, '', client);
    expect([text, headers['content-type']]).toEqual(['{"id":9223372036854775808}', 'application/json']);
  });

  test('may be given a Map, and not a file or a promise', async () => {
    const stringifyJson = (map) => JSON.stringify([...map]);
    expect((await sent({ json: new Map([['a', 1]]), stringifyJson })).text).toBe('[["a",1]]');
    for (const json of [new Blob([]), Promise.resolve()])
      expect(await refusal({ json, stringifyJson })).toMatch('json');
  });

  test('its throw is the cause, and its rejection does not end the process', async () => {
    const cause = new Error('no');
    const stringifyJson = () => {
      throw cause;
    };
    expect(await failure(sent({ json: 1, stringifyJson }))).toMatchObject({ code: 'INVALID_OPTION', cause });
    expect(await refusal({ json: 1, stringifyJson: () => Promise.reject(cause) })).toMatch('must return a string');
  });
});

describe('stringifyParams', () => {
  test('gets the merged params as a plain object, with a list for a repeated name', async () => {
    const client = createClient({ params: { key: 'k' }, stringifyParams: (params) => stringify(params, ';') });
    const { url } = await sent({ params: new URLSearchParams('a=1&a=2') }, '/?x=0', client);
    expect(url).toBe('/?x=0&key=k;a=1;a=2');
  });

  test('may give a leading ? or a bare #', async () => {
    expect((await sent({ params: {}, stringifyParams: () => '?a=#1' })).url).toBe('/?a=%231');
  });

  test("cannot change the client's params", async () => {
    const stringifyParams = (params) => stringify(Object.assign(params, { n: params.n + 1 }));
    const client = createClient({ params: { n: 0 }, stringifyParams });
    for (const _ of [1, 2]) expect((await sent({}, '', client)).url).toBe('/?n=1');
  });

  test("is suggested for axios's name", async () => {
    expect(await refusal({ paramsSerializer: stringify })).toMatch('stringifyParams');
  });
});

describe('encodeFields', () => {
  test.each([undefined, 'brackets', 'indices', 'comma'])('writes what params does (%s)', async (arrayFormat) => {
    const params = { user: { name: 'A b' }, tag: [1, 2], none: undefined };
    expect(`/?${encodeFields(params, { arrayFormat })}`).toBe((await sent({ params, arrayFormat })).url);
  });

  test('needs no options', () => {
    expect({ ...parse(encodeFields(new Map([['a', { b: 1 }]]))) }).toEqual({ 'a[b]': '1' });
  });

  test.each([[['a=1']], [[{ a: new Blob([]) }]], [[{}, 'comma']], [[{}, { arrayFormat: 'x' }]]])(
    'refuses %j',
    (args) => {
      expect(() => encodeFields(...args)).toThrow(/encodeFields\(\)/);
    },
  );
});

describe('a baseUrl that is a path', () => {
  test('resolves against the page as it is at each call, and keeps the credentials', async () => {
    const { url, requests } = await serve();
    vi.stubGlobal('location', { href: `${url}/app/one/page` });
    const client = createClient({ baseUrl: '/api', auth: 'secret' });
    await client.get('/x');
    const near = client.extend({ baseUrl: './api' });
    await near.get('x');
    vi.stubGlobal('document', { baseURI: `${url}/two/` });
    await near.get('x');
    expect(requests.map((seen) => seen.url)).toEqual(['/api/x', '/app/one/api/x', '/two/api/x']);
    expect(requests.map((seen) => seen.headers.authorization)).toEqual(['secret', 'secret', 'secret']);
  });

  test('gives no credentials to another origin, nor takes them from one', async () => {
    const [page, other] = [await serve(), await serve()];
    vi.stubGlobal('location', { href: page.url });
    const [here, there] = ['/api', other.url].map((baseUrl) => createClient({ baseUrl, auth: 'secret' }));
    await here.get(other.url);
    await here.extend({ baseUrl: other.url }).get('/');
    await there.get('/', { baseUrl: '/api' });
    await there.extend({ baseUrl: '/api' }).get('/');
    expect([...page.requests, ...other.requests].map((seen) => seen.headers.authorization)).toEqual(Array(4).fill());
  });

  test('is refused where there is no page, or if it could name a host', async () => {
    expect(() => createClient({ baseUrl: '/api' })).toThrow(/"baseUrl"/);
    vi.stubGlobal('location', { href: (await serve()).url });
    for (const baseUrl of ['//a.test', '/\\a.test', '/\t/a.test', 'a.test/api']) {
      expect(() => createClient({ baseUrl })).toThrow(/"baseUrl"/);
    }
  });
});

test.each([
  ['an async function', () => async () => true, 'secret'],
  ['an async function that refuses', () => async () => false, undefined],
  ['a list of URLs', (url) => [new URL(url)], 'secret'],
])('redirect.trusted may be %s', async (_kind, trusted, authorization) => {
  const away = await serve();
  const { url } = await serve(reply(302, '', { location: away.url }));
  await createClient().get(url, { auth: 'secret', redirect: { trusted: trusted(away.url) } });
  expect(away.requests[0].headers.authorization).toBe(authorization);
});

test('an async retry.delay is refused, and its rejection does not end the process', async () => {
  const { url } = await serve(reply(503));
  const error = await failure(createClient().get(url, { retry: { delay: () => Promise.reject(new Error('no')) } }));
  expect([error.code, error.message]).toEqual(['INVALID_OPTION', expect.stringContaining('retry.delay')]);
});

describe('behaviour', () => {
  const giving = (name, make) => createClient().use(behaviour({ [name]: (v, state) => ({ value: make(v), state }) }));

  test('processRequestBody may change a URLSearchParams in place', async () => {
    const signing = giving('processRequestBody', (form) => {
      form.set('sig', 'x');
      return form;
    });
    expect((await sent({ body: new URLSearchParams('a=1') }, '', signing)).text).toBe('a=1&sig=x');
  });

  test('takes a URL of another library, and bytes of another realm', async () => {
    const moving = giving('processRequestUrl', (url) => new OtherUrl(`${url}/b`));
    expect((await sent({}, '/a', moving)).url).toBe('/a/b');
    const { url } = await serve(reply(200, 'x'));
    const changing = giving('processResponseChunk', () => runInNewContext('new Uint8Array([97])'));
    expect(await (await changing.get(url, { stream: true })).text()).toBe('a');
  });

  test('refuses callbacks, headers and options that it would ignore', async () => {
    for (const callbacks of [
      new Map([['initRequest', () => {}]]),
      Promise.resolve({}),
      runInNewContext('({ x: 1 })'),
    ]) {
      expect(() => behaviour(callbacks)).toThrow(/behaviour\(\)/);
    }
    const hiding = giving('processRequestHeaders', () => new Hidden());
    expect((await failure(sent({}, '', hiding))).code).toBe('STEP_FAILED');
    const [event] = await collect(events(createClient(), (await serve()).url, new Map([['method', 'PUT']])));
    expect(event.error.code).toBe('INVALID_OPTION');
  });
});
