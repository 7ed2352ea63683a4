import assert from 'node:assert/strict';
import { createHash, createSecretKey, generateKeyPairSync, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { test } from 'node:test';
import { createVerifier, httpbis } from 'http-message-signatures';
import { createClient } from 'stepwire';
import { checkStep, stub } from 'stepwire/testing';
import { signature } from 'stepwire-signature';

const { privateKey, publicKey } = generateKeyPairSync('ed25519');
const secret = createSecretKey(randomBytes(32));
const verifiers = { ed: createVerifier(publicKey, 'ed25519'), 'a "\\" b': createVerifier(secret, 'hmac-sha256') };
const ed = { keyId: 'ed', key: privateKey };

/** A client of a server that answers with what it could verify. */
async function setUp(t, settings = ed) {
  const server = createServer(async (req, res) => {
    const { method, headers } = req;
    const digest = createHash('sha256').update(await buffer(req));
    const keyLookup = async ({ keyid }) => ({ verify: verifiers[keyid] });
    const message = { method, headers, url: `http://${headers.host}${req.url}` };
    const valid = await httpbis.verifyMessage({ keyLookup }, message).catch(String);
    const intact = headers['content-digest'] === `sha-256=:${digest.digest('base64')}:`;
    const covers = /\((.*)\)/.exec(headers['signature-input'])[1].replaceAll('"', '');
    res.setHeader('content-type', 'application/json').end(JSON.stringify({ valid, intact, covers }));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  t.after(() => server.close().closeAllConnections());
  return createClient({ baseUrl: `http://127.0.0.1:${server.address().port}` }).use(signature(settings));
}

test('it is a well-behaved step', () => checkStep(() => signature(ed), { timeout: 30_000 }));

test('both algorithms cover the method, the target and the content', async (t) => {
  for (const settings of [ed, { keyId: 'a "\\" b', key: secret }]) {
    const client = await setUp(t, settings);
    const { data } = await client.post('/orders', { json: { item: 'thé' }, params: { note: "it's a b" } });
    const covers = '@method @target-uri @authority content-type content-length content-digest';
    assert.deepEqual(data, { valid: true, intact: true, covers });
  }
});

for (const [name, options] of Object.entries({
  'a GET': {},
  'a POST without a body': { method: 'POST' },
  'another host header': { headers: { host: 'Orders.example:80' } },
  'a compressed body': { method: 'PUT', body: 'a'.repeat(5000), compressBody: true },
  'a multipart body': { method: 'POST', multipart: { file: new Blob(['abc']) } },
  'a stream that can be reopened': { method: 'PUT', body: () => new Blob(['abc']).stream() },
})) {
  test(`the server verifies ${name}`, async (t) => {
    const { data } = await (await setUp(t)).request('/', options);
    assert.equal(data.valid, true);
    assert.equal(data.intact, 'body' in options || 'multipart' in options);
  });
}

test('the server notices a change after signing', async (t) => {
  const change = {
    name: 'change',
    phase: 'send',
    after: 'signature',
    onRequest: (request) => request.with({ method: 'PUT' }),
  };
  assert.equal((await (await setUp(t)).use(change).post('/')).data.valid, false);
});

test('a one-shot stream is refused, and a redirect to another origin is not signed', async () => {
  const adapter = stub();
  adapter.get('/').reply({ status: 302, headers: { location: 'https://other.example.com/' } }, 200);
  const client = createClient({ baseUrl: 'https://api.example.com', adapter }).use(signature(ed));
  await assert.rejects(client.put('/', { body: new Blob(['once']).stream() }), { code: 'BODY_NOT_REPLAYABLE' });
  await client.get('/');
  const signed = adapter.calls.map(({ headers }) => headers.has('signature') || headers.has('signature-input'));
  assert.deepEqual(signed, [true, false]);
});

test('bad settings are refused', () => {
  for (const change of [{ key: publicKey }, { key: 'text' }, { keyId: 'é' }, { expires: 5 }]) {
    assert.throws(() => signature({ ...ed, ...change }), { code: 'INVALID_OPTION' });
  }
});
