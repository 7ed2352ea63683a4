// Against oidc-provider, a certified implementation.
import { generateKeyPairSync } from 'node:crypto';
import http from 'node:http';
import Provider from 'oidc-provider';
import { createClient } from 'stepwire';
import { oauth2 } from 'stepwire/oauth2';
import { expect, test, vi } from 'vitest';
import { failure, listen, reply, serve } from '#support/server';

const clientSecret = 'a+b%20c:d e';
const rsa = generateKeyPairSync('rsa', { modulusLength: 2048 });
const ec = generateKeyPairSync('ec', { namedCurve: 'P-256' });
const ed = generateKeyPairSync('ed25519');
const jwk = (key) => key.export({ format: 'jwk' });
const pem = (key, type) => key.export({ format: 'pem', type });

/** A provider with the client `service`, and an API that accepts only its live tokens. */
async function start(metadata = {}) {
  const { url: issuer, server } = await listen(http.createServer());
  // It warns of its in-memory store.
  vi.spyOn(console, 'warn').mockReturnValue();
  const provider = new Provider(issuer, {
    clients: [
      {
        client_id: 'service',
        client_secret: clientSecret,
        grant_types: ['client_credentials', 'authorization_code', 'refresh_token'],
        redirect_uris: [`${issuer}/back`],
        ...metadata,
      },
    ],
    jwks: { keys: [jwk(rsa.privateKey)] },
    scopes: ['openid', 'offline_access', 'orders'],
    features: { clientCredentials: { enabled: true }, devInteractions: { enabled: false } },
    findAccount: (_context, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
    rotateRefreshToken: true,
    ttl: { ClientCredentials: 600, AccessToken: 600, IdToken: 600, RefreshToken: 600, Grant: 600 },
  });
  server.on('request', provider.callback());
  const find = async (token) => (await provider.ClientCredentials.find(token)) ?? provider.AccessToken.find(token);
  const api = await serve(async (req, res) => {
    const token = req.headers.authorization.slice('Bearer '.length);
    const found = await find(token);
    reply(found ? 200 : 401, { token, scope: found?.scope })(req, res);
  });
  const client = (settings) =>
    createClient({ baseUrl: api.url }).use(oauth2({ issuer, clientId: 'service', ...settings }));
  return { provider, client, revoke: async (token) => (await find(token)).destroy() };
}

test.each(['client_secret_basic', 'client_secret_post'])(
  'a secret with +, %, : and a space works with %s',
  async (method) => {
    const { client, revoke } = await start({ token_endpoint_auth_method: method });
    const api = client({ clientSecret, scope: 'orders' });
    const { data } = await api.get('/');
    expect(data.scope).toBe('orders');
    await revoke(data.token);
    expect((await api.get('/')).data.token).not.toBe(data.token);
  },
);

test('a wrong secret is invalid_client', async () => {
  const error = await failure((await start()).client({ clientSecret: 'wrong-secret' }).get('/'));
  expect(error).toMatchObject({ code: 'OAUTH', reason: 'invalid_client' });
  expect(error.message).not.toContain('wrong-secret');
});

const KEYS = [
  ['an RSA key in PKCS #8', rsa, () => pem(rsa.privateKey, 'pkcs8')],
  ['an RSA key in PKCS #1, as bytes', rsa, () => Buffer.from(pem(rsa.privateKey, 'pkcs1'))],
  ['a JWK for PS256', rsa, () => ({ ...jwk(rsa.privateKey), alg: 'PS256', kid: 'k' })],
  ['an EC KeyObject', ec, () => ec.privateKey],
  [
    'a CryptoKey',
    ec,
    () => crypto.subtle.importKey('jwk', jwk(ec.privateKey), { name: 'ECDSA', namedCurve: 'P-256' }, false, ['sign']),
  ],
  ['an Ed25519 key on one line', ed, () => pem(ed.privateKey, 'pkcs8').replaceAll('\n', '\\n')],
];

const signing = ({ publicKey }) =>
  start({ token_endpoint_auth_method: 'private_key_jwt', jwks: { keys: [{ ...jwk(publicKey), kid: 'k' }] } });

test.each(KEYS)('%s signs an assertion', async (_name, pair, privateKey) => {
  const { client } = await signing(pair);
  expect((await client({ privateKey: await privateKey(), keyId: 'k' }).get('/')).status).toBe(200);
});

test.each([rsa, ec, ed])("a PEM key signs where Node's crypto is absent (%#)", async (pair) => {
  const { client } = await signing(pair);
  const absent = vi.spyOn(process, 'getBuiltinModule').mockReturnValue(undefined);
  const api = client({ privateKey: pem(pair.privateKey, 'pkcs8') });
  absent.mockRestore();
  expect((await api.get('/')).status).toBe(200);
});

// The provider revokes the whole grant if a refresh token is used twice.
test('a rotating refresh token serves bursts of calls, and the saved one serves the next process', async () => {
  const { provider, client, revoke } = await start();
  const [accountId, scope] = ['ann', 'openid offline_access'];
  const grant = new provider.Grant({ accountId, clientId: 'service' });
  grant.addOIDCScope(scope);
  const fields = {
    accountId,
    scope,
    grantId: await grant.save(),
    client: await provider.Client.find('service'),
    gty: 'authorization_code',
  };
  const saved = [await new provider.RefreshToken(fields).save()];
  const resume = () =>
    client({ clientSecret, refreshToken: saved.at(-1), onToken: (set) => saved.push(set.refreshToken) });
  const api = resume();
  for (let burst = 0; burst < 3; burst++) {
    const [{ data }] = await Promise.all(Array.from({ length: 20 }, () => api.get('/')));
    await revoke(data.token);
  }
  await resume().get('/');
  expect(new Set(saved).size).toBe(5);
  expect(saved).toHaveLength(5);
});
