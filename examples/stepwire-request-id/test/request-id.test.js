import assert from 'node:assert/strict';
import { test } from 'node:test';
import { createClient } from 'stepwire';
import { checkStep, stub } from 'stepwire/testing';
import { requestId } from 'stepwire-request-id';

/** A client whose stub answers with `statuses` in turn, and the IDs that the stub received. */
function setUp(statuses, header) {
  const ids = [];
  const adapter = stub();
  const replies = statuses.map((status) => (call) => {
    ids.push(call.headers.get(header ?? 'x-request-id') ?? 'none');
    return { status };
  });
  adapter.get('/').reply(...replies);
  const client = createClient({ baseUrl: 'https://api.example.com', adapter, retry: { delay: 0 } });
  return { client: client.use(requestId(header)), ids };
}

test('it is a well-behaved step', () => checkStep(() => requestId()));

test('each call has its own UUID, which a retry keeps', async () => {
  const { client, ids } = setUp([503, 200, 200]);
  await client.get('/');
  await client.get('/');
  assert.match(ids[0], /^[\da-f-]{36}$/);
  assert.equal(ids[1], ids[0]);
  assert.notEqual(ids[2], ids[0]);
});

test('the option is an ID, a function or false', async () => {
  const { client, ids } = setUp([200, 200, 200]);
  for (const requestId of ['given', () => 'made', false]) await client.get('/', { requestId });
  assert.deepEqual(ids, ['given', 'made', 'none']);
});

test('a header that the caller set is kept, under the chosen name', async () => {
  const { client, ids } = setUp([200], 'x-trace');
  await client.get('/', { headers: { 'x-trace': 'mine' }, requestId: 'other' });
  assert.deepEqual(ids, ['mine']);
});

test('the ID is in the state of a response and of an error', async () => {
  const { client } = setUp([200, 404]);
  assert.equal((await client.get('/', { requestId: 'a' })).state['request-id'], 'a');
  await assert.rejects(client.get('/', { requestId: 'b' }), (error) => error.state['request-id'] === 'b');
});

test('a bad ID is refused before anything is sent', async () => {
  const { client, ids } = setUp([200]);
  await assert.rejects(client.get('/', { requestId: 'two words' }), { code: 'INVALID_OPTION' });
  await assert.rejects(client.get('/', { requestId: () => '' }), { code: 'INVALID_REQUEST_ID' });
  assert.deepEqual(ids, []);
});
