import { createClient } from 'stepwire';
import { breaker } from 'stepwire/limits';
import { expect, test } from 'vitest';
import { failure, reply, serve } from '#support/server';

test.each([
  ['tokens', (user) => ({ auth: { bearer: user } })],
  ['cookies', (user) => ({ headers: { cookie: `sid=${user}` } })],
  ['keys', (user) => ({ headers: { 'x-api-key': user } })],
])("callers with different %s, or none, share an origin's circuit", async (_kind, as) => {
  const server = await serve(reply(500));
  const client = createClient({ retry: false }).use(breaker({ failures: 2 }));
  const codes = [];
  for (const options of [as('ann'), as('bob'), as('cy'), {}]) {
    codes.push((await failure(client.get(server.url, options))).code);
  }
  expect(codes).toEqual(['STATUS', 'STATUS', 'CIRCUIT_OPEN', 'CIRCUIT_OPEN']);
});
