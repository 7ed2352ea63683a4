// A name that stepwire adds never takes one that a user already has.
import { Client, createClient, createResponse, defineStep, option, ownOption } from 'stepwire';
import { fetchAdapter } from 'stepwire/adapter-fetch';
import { nodeHttpAdapter } from 'stepwire/adapter-node-http';
import { undiciAdapter } from 'stepwire/adapter-undici';
import { balance } from 'stepwire/balance';
import { cache } from 'stepwire/cache';
import { cookies } from 'stepwire/cookies';
import { breaker, dedupe } from 'stepwire/limits';
import { oauth2 } from 'stepwire/oauth2';
import { describe, expect, test } from 'vitest';
import { failure, reply, serve, serveRaw } from '#support/server';
import { YIELDING } from '../../packages/core/src/options/yielding';
import { inertSteps } from '../model/steps';

/** The options of the first release. This list never grows: a later option is declared with `yields`. */
const FIRST = `method headers body signal timeout stream state sensitiveHeaders steps adapter baseUrl params pathParams
  arrayFormat json form multipart schema expectStatus retry decode parseJson decoders into maxSize redirect decompress
  compressBody auth allowInsecureAuth cookies cache sigv4 onUploadProgress onDownloadProgress tls proxy socketPath pool
  family lookup localAddress http2 dispatcher agent`.split(/\s+/);

const ADAPTERS = { default: () => undefined, undici: undiciAdapter, 'node-http': nodeHttpAdapter, fetch: fetchAdapter };
const TWO_FRAMINGS = 'HTTP/1.1 200 OK\r\ncontent-length: 1\r\ntransfer-encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\n\r\n';
const own = (name, rule = option()) => defineStep({ name: 'own', options: { [name]: rule } });
const login = (tokenUrl) => oauth2({ tokenUrl, clientId: 'id', clientSecret: 'secret' });

test('each option that is newer than the first release yields, and the types know it', async () => {
  const steps = [...Object.values(inertSteps()), login('https://localhost')];
  const adapters = Object.values(ADAPTERS).map((make) => createClient({ adapter: make() }).defaults.adapter);
  const newer = [...steps, ...adapters]
    .flatMap(({ options = {} }) => Object.entries(options))
    .filter(([name]) => !FIRST.includes(name));
  expect(newer.filter(([, rule]) => !rule.yields)).toEqual([]);
  expect([...new Set(newer.map(([name]) => name))].sort()).toEqual(YIELDING);

  const bare = new Client({ adapter: { name: 'none', send: async () => createResponse() } });
  const ofCore = Object.keys((await bare.get('http://localhost')).request.options);
  expect(ofCore.filter((name) => !FIRST.includes(name))).toEqual([]);
});

describe.each(Object.keys(ADAPTERS))('with the %s adapter', (adapter) => {
  test.each(YIELDING)("a step's own option named %s is that step's alone", async (name) => {
    const replica = await serve(reply(200, 'ok', { 'set-cookie': 'a=1' }));
    const provider = await serve(reply(200, { access_token: 'token', token_type: 'bearer' }));
    const touched = [];
    const watched = new Proxy({}, { get: (_, key) => void (typeof key === 'string' && touched.push(key)) });
    for (const value of [watched, false]) {
      const seen = [];
      const client = createClient({ baseUrl: 'http://localhost:1', adapter: ADAPTERS[adapter]() })
        .use([cookies(), dedupe(), breaker(), balance([replica.url]), login(provider.url)])
        .use({ ...own(name), phase: 'send', onRequest: ({ options }) => void seen.push(options[name] === value) })
        .extend({ [name]: value });
      await client.post('/', { json: [1] });
      await Promise.all([1, 2].map(() => client.get('/', { params: { a: 1 } })));
      expect(seen).toEqual([true, true]);
      const [post, get] = replica.requests.slice(-2);
      expect([post.text, get.url, get.headers.cookie, get.headers.authorization]).toEqual([
        '[1]',
        '/?a=1',
        'a=1',
        'Bearer token',
      ]);
    }
    expect(touched).toEqual([]);
  });
});

test("a step's own lenient does not turn on the lenient parser", async () => {
  const { url } = await serveRaw((socket) => socket.end(TWO_FRAMINGS));
  const client = createClient({ retry: false, lenient: true });
  expect(await (await client.get(url)).text()).toBe('hi');
  expect((await failure(client.get(url, { steps: [own('lenient')] }))).code).toBe('NETWORK');
  expect(await (await client.use(own('lenient')).remove('own').get(url)).text()).toBe('hi');
});

test('the value does not reach the built-in feature after its step is removed, or through a wrapped adapter', async () => {
  const { url } = await serveRaw((socket) => socket.end(TWO_FRAMINGS));
  const inner = nodeHttpAdapter();
  const seen = [];
  const send = (request, exchange) => seen.push(request.options.lenient) && inner.send(request, exchange);
  for (const options of [
    { steps: [own('lenient')], adapter: { name: 'wrapper', send } },
    { steps: [own('lenient')], adapter: { ...inner, send } },
    { adapter: { ...inner, send, options: { ...inner.options, lenient: option() } } },
  ]) {
    expect((await failure(createClient({ ...options, retry: false, lenient: true }).get(url))).code).toBe('NETWORK');
  }
  expect(seen).toEqual([true, true, true]);
  const client = createClient({ steps: [own('lenient')], lenient: true, retry: false }).remove('own');
  expect((await failure(client.get(url))).code).toBe('NETWORK');
});

test("an adapter's own option wins over a built-in step's", async () => {
  const adapter = {
    name: 'own',
    options: { stringifyJson: option() },
    send: async ({ options, body }) => createResponse({ json: [options.stringifyJson, body.source] }),
  };
  const { data } = await createClient({ adapter }).post('http://localhost', { json: 1, stringifyJson: 'pretty' });
  expect(data).toEqual(['pretty', '1']);
});

test('an option that has yielded keeps its default, and still stays behind on another origin', async () => {
  const [home, away] = [await serve(), await serve()];
  const key = defineStep({
    name: 'key',
    options: { key: option({ default: 'secret', sensitive: true, yields: true }) },
    onRequest: (request) => request.withHeader('x-mark', ownOption(request.options, 'key')),
  });
  const client = createClient({ baseUrl: home.url }).use([key, own('key')]);
  expect((await client.get('/')).request.options.key).toBeUndefined();
  await client.extend({ baseUrl: away.url }).get('/', { key: 'mine' });
  expect([home, away].map(({ requests }) => requests[0].headers['x-mark'])).toEqual(['secret', undefined]);
});

test('a subclass may assign to each member that the client gained after its first release', () => {
  const first = ['constructor', 'steps', 'use', 'prepend', 'replace', 'remove', 'extend', 'close'];
  const newer = Object.getOwnPropertyNames(Client.prototype).filter((name) => !first.includes(name));
  expect(newer).toContain('defaults');
  const client = new (class extends Client {})({ adapter: undiciAdapter() });
  for (const name of newer) expect(Object.assign(client, { [name]: 'mine' })[name]).toBe('mine');
});

test('a step that is an instance may have any field', async () => {
  class Tagger {
    name = 'tagger';
    headers = { 'x-team': 'a' };
    identity = 'key-1';
    request = () => {};
    onToken = () => {};
    onRequest(request) {
      return request.with({ headers: this.headers });
    }
  }
  const { url, requests } = await serve();
  await createClient()
    .use([new Tagger(), { name: 'plain', error: null, response: {} }, cache()])
    .get(url);
  expect(requests[0].headers['x-team']).toBe('a');
});

test('an instance with a misspelt hook is refused', () => {
  const step = new (class {
    name = 'typo';
    onRequst = () => {};
    onResponse() {}
  })();
  expect(() => createClient().use(step)).toThrow('did you mean onRequest?');
});

test('an identity method that means something else is named when it fails', async () => {
  const step = { name: 'directory', identity: (user) => user.name.trim() };
  const error = await failure(
    createClient()
      .use([step, cache()])
      .get((await serve()).url),
  );
  expect(error).toMatchObject({ code: 'STEP_FAILED', cause: expect.any(TypeError) });
  expect(error.message).toMatch(/identity method of "directory" threw.*rename it/);
});

test('a spread of a request has its fields', async () => {
  const { url } = await serve();
  const { request } = await createClient().post(`${url}/a?key=1`, { json: [] });
  expect({ ...request }).toMatchObject({ method: 'POST', url: `${url}/a?key=1`, options: { json: [] } });
});
