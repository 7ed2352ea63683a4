import { inspect } from 'node:util';
import { createClient, isSecretName, redactHeaders, redactUrl } from 'stepwire';
import { expect, test } from 'vitest';
import { reply, serve } from '#support/server';

const SECRETS = [
  ...['x-github-otp', 'X-TOTP', 'x-mfa-code', 'x-bearer', '_csrf', 'x-xsrf', 'x-hmac', 'PHPSESSID', 'x-sess-id'],
  ...['connect.sid', 'SAMLResponse', 'code_verifier', 'device_code', 'x-routing-key', 'x-vercel-protection-bypass'],
];

test.each(SECRETS)('%s stays on its origin, and is not printed', async (name) => {
  const abroad = await serve();
  const home = await serve(reply(302, '', { location: `${abroad.url}/?${name}=hush` }));
  const response = await createClient().get(home.url, { headers: { [name]: 'hush' } });
  expect(abroad.requests[0].headers[name.toLowerCase()]).toBeUndefined();
  expect(inspect(response) + inspect(response, { customInspect: false, depth: null })).not.toContain('hush');
});

test.each([
  ...['x-insight-id', 'idempotence-key', 'anthropic-ratelimit-tokens-limit', 'x-assessment-id', 'x-inside'],
  ...['country_code', 'x-error-code', 'x-hotpath', 'x-cache-bypass'],
])('%s is no secret', (name) => {
  expect(isSecretName(name)).toBe(false);
});

test.each([
  ['//ann:hush@a.test/', '//ann:[redacted]@a.test/'],
  ['/?next=https://hush@a.test/', '/?next=https://[redacted]@a.test/'],
  ['/?variables={"input":{"apiKey":"hush"}}&page=2', '/?variables=[redacted]&page=2'],
  [`/?${new URLSearchParams({ variables: '{"a": "b", "token" : "hush"}' })}`, '/?variables=[redacted]'],
  ['/?variables={"find":"token"}', '/?variables={"find":"token"}'],
  ['https://a.test//@scope/name', 'https://a.test//@scope/name'],
])('%s is shown as %s', (url, shown) => {
  expect([redactUrl(url), redactHeaders([['x-original-url', url]])['x-original-url']]).toEqual([shown, shown]);
});

test('a trailer in sensitiveHeaders is not printed from a spread response', async () => {
  const server = await serve((_request, response) => {
    response.write('a');
    response.addTrailers({ 'x-mine': 'hush' });
    response.end();
  });
  const response = await createClient().get(server.url, { sensitiveHeaders: ['x-mine'] });
  expect(inspect({ ...response }, { depth: null }) + JSON.stringify({ ...response, body: null })).not.toContain('hush');
  expect(response.trailers.get('x-mine')).toBe('hush');
});

test('a header that an inner step calls sensitive is hidden in the request that outer steps saw', async () => {
  const seen = [];
  const outer = (request, next) => seen.push(request) && next();
  const inner = (request, next) => next(request.with({ options: { sensitiveHeaders: ['x-mine'] } }));
  await createClient({ headers: { 'x-mine': 'hush' }, steps: [outer, inner] }).get((await serve()).url);
  expect(inspect(seen)).toContain("'x-mine': '[redacted]'");
});
