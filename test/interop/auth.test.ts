import { createClient } from 'stepwire';
import { afterAll, expect, test } from 'vitest';
import { failure } from '#support/server';
import { startHttpbin } from './servers/httpbin';

const httpbin = await startHttpbin();
const client = createClient({ baseUrl: httpbin.url });

afterAll(() => client.close().finally(httpbin.stop));

// No query: httpbin 0.7 answers 500 when it checks the digest of a URL that has one.
test.each(['MD5', 'SHA-256'])('digest with %s logs in, and again with the same nonce', async (algorithm) => {
  const get = () =>
    client.get(`/digest-auth/auth/${algorithm}/pw/${algorithm}`, { auth: { digest: [algorithm, 'pw'] } });
  expect((await get()).data).toEqual({ authenticated: true, user: algorithm });
  expect((await get()).request.headers.get('authorization')).toContain('nc=00000002');
});

test('digest with a wrong password ends in the 401', async () => {
  const error = await failure(client.get('/digest-auth/auth/u/pw', { auth: { digest: ['u', 'wrong'] } }));
  expect(error.response.status).toBe(401);
});
