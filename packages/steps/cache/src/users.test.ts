import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import http from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createClient, defineStep } from 'stepwire';
import { cache, cacheStatus } from 'stepwire/cache';
import { cookies, createJar } from 'stepwire/cookies';
import { publicOnly } from 'stepwire/guard';
import Agent from 'undici/lib/dispatcher/agent.js';
import { expect, onTestFinished, test } from 'vitest';
import { createAuthority } from '#support/certificates';
import { httpProxy, withLogin } from '#support/proxy';
import { failure, reply, serve, serveStream } from '#support/server';

const PUBLIC = { 'cache-control': 'max-age=600' };
const PRIVATE = { 'cache-control': 'private, max-age=600' };
const APART = ['miss ann', 'miss bob', 'hit ann', 'hit bob'];
const annThenBob = (headers = PUBLIC) => serve(reply(200, 'ann', headers), reply(200, 'bob', headers));

function setup(url, steps = [], store = new Map()) {
  const client = createClient({ baseUrl: url, retry: { delay: 1 } }).use([...steps, cache({ store })]);
  onTestFinished(() => client.close());
  const get = async (options = {}) => {
    const response = await client.get('/', options);
    return `${cacheStatus(response)} ${response.data}`;
  };
  const inTurn = async (ann, bob) => [await get(ann), await get(bob), await get(ann), await get(bob)];
  return { client, get, inTurn, store };
}

async function mutualTls() {
  const authority = await createAuthority();
  const { ca } = authority;
  const { url } = await serveStream(
    (req, res) => reply(200, req.socket.getPeerCertificate().subject.CN, PUBLIC)(req, res),
    {
      ...(await authority.server()),
      ca,
      requestCert: true,
    },
  );
  return { url, ann: { ca, ...(await authority.client('ann')) }, bob: { ca, ...(await authority.client('bob')) } };
}

test.each(['x-auth-key', 'Ocp-Apim-Subscription-Key', 'x-functions-key', 'x-session-id', 'x-jwt-assertion'])(
  '%s keeps users apart',
  async (name) => {
    const { inTurn } = setup((await annThenBob()).url);
    expect(await inTurn({ headers: { [name]: 'ann' } }, { headers: { [name]: 'bob' } })).toEqual(APART);
  },
);

test.each(['x-acme-member', 'from'])('%s keeps private responses apart, and no others', async (name) => {
  const users = [{ headers: { [name]: 'ann' } }, { headers: { [name]: 'bob' } }];
  expect(await setup((await annThenBob(PRIVATE)).url).inTurn(...users)).toEqual(APART);
  expect(await setup((await annThenBob(PRIVATE)).url).inTurn(users[0], {})).toEqual(APART);
  expect(await setup((await annThenBob()).url).inTurn(...users)).toEqual(['miss ann', 'hit ann', 'hit ann', 'hit ann']);
});

test('members who ask at once each get their own private response', async () => {
  const { get } = setup((await serve((req, res) => reply(200, req.headers['x-member'], PRIVATE)(req, res))).url);
  const members = [...'abcabcabc'];
  const texts = await Promise.all(members.map((member) => get({ headers: { 'x-member': member } })));
  expect(texts.map((text) => text.at(-1))).toEqual(members);
});

test('request and trace ids keep nothing apart', async () => {
  const { get } = setup((await annThenBob(PRIVATE)).url);
  const names = ['x-request-id', 'x-correlation-id', 'traceparent', 'x-b3-spanid', 'x-amzn-trace-id', 'user-agent'];
  const ids = (id) => ({ headers: names.map((name) => [name, id]) });
  expect([await get(ids('1')), await get(ids('2'))]).toEqual(['miss ann', 'hit ann']);
});

test('certificates keep users apart, and one without its key gets nothing', async () => {
  const { url, ann, bob } = await mutualTls();
  const { get, inTurn } = setup(url);
  expect(await inTurn({ tls: ann }, { tls: bob })).toEqual(APART);
  await failure(get({ tls: { ...ann, key: bob.key } }));
  await failure(get({ tls: { ...ann, key: undefined } }));
});

test('dispatchers keep users apart', async () => {
  const { url, ann, bob } = await mutualTls();
  const users = [ann, bob].map((connect) => ({ dispatcher: new Agent({ connect }) }));
  onTestFinished(() => Promise.all(users.map(({ dispatcher }) => dispatcher.destroy())));
  expect(await setup(url).inTurn(...users)).toEqual(APART);
});

test('proxies, and logins to one proxy, keep users apart', async () => {
  const [one, two] = [await httpProxy(), await httpProxy()];
  expect(await setup((await annThenBob()).url).inTurn({ proxy: one.url }, { proxy: two.url })).toEqual(APART);
  const logins = ['ann:a', 'bob:b'].map((login) => ({ proxy: withLogin(one.url, login) }));
  expect(await setup((await annThenBob()).url).inTurn(...logins)).toEqual(APART);
});

test('Unix sockets keep users apart', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'stepwire-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const users = ['ann', 'bob'].map(async (name) => {
    const server = http.createServer(reply(200, name, PUBLIC)).listen(join(folder, name));
    onTestFinished(() => void server.close());
    await once(server, 'listening');
    return { socketPath: join(folder, name) };
  });
  expect(await setup('http://localhost').inTurn(...(await Promise.all(users)))).toEqual(APART);
});

test('a step that declares an identity keeps users apart', async () => {
  const tenant = defineStep({ name: 'tenant', identity: ({ state }) => state.user, onRequest: (request) => request });
  const { inTurn } = setup((await annThenBob()).url, [tenant]);
  expect(await inTurn({ state: { user: 'ann' } }, { state: { user: 'bob' } })).toEqual(APART);
});

test('a guarded client has entries of its own', async () => {
  const { url } = await annThenBob();
  const { get, store } = setup(url);
  await get();
  expect((await failure(setup(url, [publicOnly()], store).get())).code).toBe('BLOCKED');
  const allowed = setup(url, [publicOnly({ allow: ['127.0.0.1'] })], store);
  expect([await allowed.get(), await allowed.get()]).toEqual(['miss bob', 'hit bob']);
});

test('Digest logins from an auth function hit their own entries', async () => {
  const challenge = reply(401, '', { 'www-authenticate': 'Digest realm="r", nonce="n", qop="auth"' });
  const { url } = await serve((req, res) => {
    const user = /username="(\w+)"/.exec(req.headers.authorization ?? '')?.[1];
    (user ? reply(200, user, PRIVATE) : challenge)(req, res);
  });
  const as = (user) => ({ auth: () => ({ digest: [user, 'word'] }) });
  expect(await setup(url).inTurn(as('ann'), as('bob'))).toEqual(APART);
});

test.each(['x-next-page-token', 'x-session-id'])('a response with %s is not stored', async (name) => {
  const { client, get, store } = setup((await annThenBob({ ...PUBLIC, [name]: 'hush' })).url);
  await get();
  expect([(await client.get('/')).headers.get(name), store.size]).toEqual(['hush', 0]);
});

test('a header in sensitiveHeaders is left out, and the rest is stored', async () => {
  const { client } = setup((await annThenBob({ ...PUBLIC, 'x-token-scopes': 'repo' })).url);
  const options = { sensitiveHeaders: ['x-token-scopes'] };
  await client.get('/', options);
  const response = await client.get('/', options);
  expect([cacheStatus(response), response.headers.get('x-token-scopes')]).toEqual(['hit', null]);
});

test('users whose jars are empty each start a session of their own', async () => {
  let sessions = 0;
  const { url } = await serve((req, res) => {
    const cookie = req.headers.cookie ?? `sid=${++sessions}`;
    reply(200, cookie, { ...PRIVATE, 'set-cookie': `${cookie}; Path=/` })(req, res);
  });
  const { get, inTurn } = setup(url, [cookies()]);
  const [ann, bob] = [{ jar: createJar() }, { jar: createJar() }];
  expect(await inTurn(ann, bob)).toEqual(['miss sid=1', 'miss sid=2', 'miss sid=1', 'miss sid=2']);
  expect([await get(ann), await get(bob)]).toEqual(['hit sid=1', 'hit sid=2']);
  const atOnce = await Promise.all([1, 2, 3].map(() => get({ jar: createJar() })));
  expect(atOnce.sort()).toEqual(['miss sid=3', 'miss sid=4', 'miss sid=5']);
});

test.each([
  ['is not private', PUBLIC, 'sid=1', () => ({ jar: createJar() })],
  ['only clears it', PRIVATE, 'sid=; Max-Age=0', () => ({ jar: createJar() })],
  ['goes to no jar', PRIVATE, 'sid=1', () => ({ jar: false })],
])('a response that sets a cookie is stored if it %s', async (_case, headers, cookie, options) => {
  const { get } = setup((await annThenBob({ ...headers, 'set-cookie': cookie })).url, [cookies()]);
  expect([await get(options()), await get(options())]).toEqual(['miss ann', 'hit ann']);
});

test.each([
  ['sid=hush-hush', 'miss bob'],
  ['remember=hush-hush-hush-hush', 'miss bob'],
  ['theme=midnight', 'hit ann'],
])('a response that repeats the value of %s, one of several cookies, is followed by a %s', async (cookie, second) => {
  const { get } = setup((await annThenBob({ ...PUBLIC, 'x-debug': `for ${cookie.split('=')[1]}` })).url);
  const options = { headers: { cookie: `a=1; ${cookie}` } };
  expect([await get(options), await get(options)]).toEqual(['miss ann', second]);
});

test.each([
  ...['x-req-id', 'x_request_id', 'x-request-uuid', 'x-request-start', 'amz-sdk-request', 'idempotence-key'],
  ...['elastic-apm-traceparent', 'sw8', 'x-instana-t', 'ot-tracer-sampled', 'x-dynatrace'],
])('%s keeps no private response apart', async (name) => {
  const { get } = setup((await annThenBob(PRIVATE)).url);
  expect([await get({ headers: { [name]: '1' } }), await get({ headers: { [name]: '2' } })]).toEqual([
    'miss ann',
    'hit ann',
  ]);
});

test.each([
  ['/?page=1&api_key=bob', 'miss'],
  ['/?API%5FKEY=bob&page=1&signature=1', 'miss'],
  ['/?page=1', 'miss'],
  ['/?page=2&api_key=ann', 'hit'],
])('after a write to %s, a read with a key in its query is a %s', async (path, status) => {
  const { client } = setup((await annThenBob()).url);
  const read = async (key) => cacheStatus(await client.get(`/?page=1&api_key=${key}`));
  expect([await read('ann'), await read('bob'), await read('ann')]).toEqual(['miss', 'miss', 'hit']);
  await client.put(path);
  expect(await read('ann')).toBe(status);
});
