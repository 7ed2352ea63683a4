import { expect, test, vi } from 'vitest';
import { hangUp, issuing, setUp } from '#support/oauth2';
import { failure, reply, serve } from '#support/server';

test.each([
  [429, '120', 120_000],
  [503, '120', 120_000],
  [429, '99999999', 3_600_000],
])('after a %i with Retry-After: %s, no call asks for %i ms', async (status, wait, pause) => {
  const { token, pass, provider } = await setUp([reply(status, '', { 'retry-after': wait }), issuing()]);
  const onRetry = vi.fn();
  await failure(token({ retry: { onRetry } }));
  expect(await failure(token(pass(pause - 60_000)))).toMatchObject({
    code: 'OAUTH',
    reason: `HTTP_${status}`,
    message: expect.stringContaining('will not ask again for'),
  });
  expect([provider.requests.length, onRetry.mock.calls, await token(pass(60_000))]).toEqual([1, [], 't1']);
});

test("discovery's Retry-After counts too", async () => {
  const { url, requests } = await serve(reply(503, '', { 'retry-after': '120' }));
  const { token } = await setUp([], { tokenUrl: undefined, issuer: url });
  await failure(token());
  expect([(await failure(token())).reason, requests.length]).toEqual(['HTTP_503', 1]);
});

test('a 503 whose page is too long to keep is retried like any other', async () => {
  const { token } = await setUp([reply(503, 'a'.repeat(2 ** 21)), issuing()]);
  expect(await token({ retry: { delay: 0, limit: 2 } })).toBe('t1');
});

test('a retry waits for a short Retry-After', async () => {
  const { token } = await setUp([reply(429, '', { 'retry-after': '0.05' }), issuing()]);
  vi.mocked(Date.now).mockRestore();
  expect(await token({ retry: { delay: 0, limit: 2 } })).toBe('t1');
});

test('a renewal after a 401 that meets a short fault is retried', async () => {
  const issue = issuing();
  const { token, revoked } = await setUp([issue, reply(502), issue]);
  revoked.add(await token());
  expect(await token({ retry: { delay: 0 } })).toBe('t2');
});

test.each([reply(500), reply(400, { error: 'invalid_scope' }), hangUp])(
  'a provider that keeps failing (%#) is asked ever less often, until it works',
  async (fail) => {
    let handler = fail;
    const { token, pass, provider, revoked } = await setUp([(...exchange) => handler(...exchange)]);
    for (let second = 0; second < 60; second++) await failure(token(pass(1000)));
    expect(provider.requests.length).toBeGreaterThan(5);
    expect(provider.requests.length).toBeLessThan(12);
    const issue = issuing();
    handler = issue;
    revoked.add(await token(pass(30_000)));
    handler = fail;
    await failure(token());
    handler = issue;
    expect(await token()).toBe('t2');
  },
);
