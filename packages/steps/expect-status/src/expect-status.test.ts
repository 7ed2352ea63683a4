import { createClient } from 'stepwire';
import { expect, test } from 'vitest';
import { endless, failure, reply, serve } from '#support/server';
import { eventually } from '#support/time';

test.each([
  [undefined, 399, true],
  [undefined, 400, false],
  [undefined, 501, false],
  ['any', 501, true],
  [201, 201, true],
  [201, 200, false],
  [[200, 404], 404, true],
  [[200, 404], 403, false],
  [(status) => status < 500, 404, true],
  [(status) => status < 500, 501, false],
])('expectStatus %j and the status %i resolve: %s', async (expectStatus, status, ok) => {
  const server = await serve(reply(status));
  const result = await createClient().safe.get(server.url, { expectStatus });
  expect(result).toMatchObject(
    ok ? { ok, response: { status } } : { ok, error: { code: 'STATUS', response: { status } } },
  );
});

test.each([false, true])('the error names the status and holds the decoded body (stream: %s)', async (stream) => {
  const server = await serve(reply(404, { why: 'gone' }));
  const error = await failure(createClient().get(server.url, { stream }));
  expect(error.message).toMatch(/GET http.*404 Not Found.*expectStatus/);
  expect(error).toMatchObject({ sent: true, response: { data: { why: 'gone' } } });
});

test('only the last response of a redirect is judged', async () => {
  const server = await serve(reply(302, '', { location: '/b' }), reply());
  expect((await createClient({ expectStatus: 200 }).get(server.url)).status).toBe(200);
});

test('an unexpected streamed response gives up its connection', async () => {
  const server = await serve(endless());
  expect((await failure(createClient().get(server.url, { stream: true, expectStatus: 206 }))).code).toBe('STATUS');
  await eventually(() => expect(server.open()).toBe(0), 5000);
});

test.each([['2xx'], ['200'], [2], [[200, 'any']], [null]])('expectStatus %j is refused', (expectStatus) => {
  expect(() => createClient({ expectStatus })).toThrow(/"expectStatus" must be/);
});
