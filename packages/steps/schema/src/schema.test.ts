import { createClient } from 'stepwire';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { failure, reply, serve } from '#support/server';

const User = z.object({ id: z.coerce.number(), name: z.string() });

async function get(handler, options) {
  return createClient().get((await serve(handler)).url, options);
}

test("data is the schema's output, and the body stays as sent", async () => {
  const body = { id: '7', name: 'a', extra: 1 };
  const response = await get(reply(200, body), { schema: User });
  expect(response.data).toEqual({ id: 7, name: 'a' });
  expect(await response.json()).toEqual(body);
});

test('an async schema is awaited, and its output may be undefined', async () => {
  expect((await get(reply(200, {}), { schema: z.unknown().transform(async () => undefined) })).data).toBeUndefined();
});

test('a mismatch is SCHEMA, with every issue and the first three in the message', async () => {
  const error = await failure(
    get(reply(200, { a: [1, 2, 3, 4, 5] }), { schema: z.object({ a: z.array(z.string()) }) }),
  );
  expect(error).toMatchObject({ code: 'SCHEMA', response: { data: { a: [1, 2, 3, 4, 5] } } });
  expect(error.issues).toHaveLength(5);
  expect(error.message).toMatch(/data\.a\.0: .*data\.a\.2: [^;]*; and 2 more/);
});

test('any Standard Schema serves, even a function whose paths are objects', async () => {
  const validate = () => ({ issues: [{ message: 'bad', path: [{ key: 'a' }, 0] }] });
  const schema = Object.assign(() => {}, { '~standard': { validate } });
  expect((await failure(get(reply(200, {}), { schema }))).message).toContain('data.a.0: bad');
});

test.each([
  [404, undefined, 'STATUS'],
  [404, 'any', 'SCHEMA'],
  [204, undefined, 'SCHEMA'],
])('an empty %i with expectStatus %j is %s', async (status, expectStatus, code) => {
  expect((await failure(get(reply(status), { schema: User, expectStatus }))).code).toBe(code);
});

test.each([
  [/cannot go with stream/, { schema: User, stream: true }],
  [/a Standard Schema/, { schema: { type: 'object' } }],
  [/a Standard Schema/, { schema: null }],
])('misuse is refused before sending: %s', async (message, options) => {
  const error = await failure(get(reply(), options));
  expect(error).toMatchObject({ code: 'INVALID_OPTION', sent: false, message: expect.stringMatching(message) });
});
