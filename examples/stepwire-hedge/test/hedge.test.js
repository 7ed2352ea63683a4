import assert from 'node:assert/strict';
import { on, once } from 'node:events';
import { createServer } from 'node:http';
import { test } from 'node:test';
import { createClient, halt } from 'stepwire';
import { checkStep, stub } from 'stepwire/testing';
import { hedge } from 'stepwire-hedge';

const HOUR = 3_600_000;

/** A client, and `arrival()`, which gives the server's unanswered response to each request in turn. */
async function setUp(t, delay) {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  t.after(() => server.close().closeAllConnections());
  const requests = on(server, 'request');
  const client = createClient({ baseUrl: `http://127.0.0.1:${server.address().port}`, retry: false });
  return { client: client.use(hedge(delay)), arrival: async () => (await requests.next()).value[1] };
}

/** A client whose stub answers long after the hedge's delay. */
function setUpStub() {
  const adapter = stub();
  adapter.on('*', '/').reply({ delay: 30 }).always();
  return { adapter, client: createClient({ baseUrl: 'https://api.example.com', adapter }).use(hedge(0)) };
}

test('it is a well-behaved step, whether or not it sends twice', async () => {
  for (const delay of [0, HOUR]) await checkStep(() => hedge(delay), { timeout: 30_000 });
});

for (const index of [0, 1]) {
  test(`request ${index + 1} wins and streams on after the loser is cancelled`, async (t) => {
    const { client, arrival } = await setUp(t, 1);
    const call = client.get('/', { stream: true });
    const both = [await arrival(), await arrival()];
    const cancelled = once(both[1 - index], 'close');
    both[index].write('before, ');
    const response = await call;
    await cancelled;
    both[index].end('after');
    assert.equal(await response.text(), 'before, after');
  });
}

test('a 5xx is discarded while the other request may succeed', async (t) => {
  const { client, arrival } = await setUp(t, 1);
  const call = client.get('/');
  const [first, second] = [await arrival(), await arrival()];
  second.writeHead(503).write('busy');
  await once(second, 'close');
  first.end();
  assert.equal((await call).status, 200);
});

test('when both fail, the call has the later failure', async (t) => {
  const { client, arrival } = await setUp(t, 1);
  const call = client.get('/');
  const [first, second] = [await arrival(), await arrival()];
  first.writeHead(503).write('busy');
  await once(first, 'close');
  second.destroy();
  await assert.rejects(call, { code: 'NETWORK' });
});

test("the caller's abort cancels both", async (t) => {
  const { client, arrival } = await setUp(t, 1);
  const caller = new AbortController();
  const call = client.get('/', { signal: caller.signal });
  const closed = [await arrival(), await arrival()].map((each) => once(each, 'close'));
  caller.abort();
  await assert.rejects(call, { code: 'ABORTED' });
  await Promise.all(closed);
});

test('a success, a failure or an abort before the delay ends the call and its timer', async (t) => {
  const { client, arrival } = await setUp(t, HOUR);
  const [set, clear] = ['setTimeout', 'clearTimeout'].map((name) => t.mock.method(globalThis, name).mock);
  const caller = new AbortController();
  const codes = [];
  for (const end of [(res) => res.end(), (res) => res.destroy(), () => caller.abort()]) {
    const call = client.safe.get('/', { signal: caller.signal, headers: { connection: 'close' } });
    end(await arrival());
    codes.push((await call).error?.code);
  }
  assert.deepEqual(codes, [undefined, 'NETWORK', 'ABORTED']);
  await new Promise(setImmediate);
  const timers = set.calls.filter((call) => call.arguments[1] === HOUR);
  const cleared = timers.map(({ result }) => clear.calls.some((call) => call.arguments[0] === result));
  assert.deepEqual(cleared, [true, true, true]);
});

test('a halt does not wait for the other request', async () => {
  const { client } = setUpStub();
  let runs = 0;
  const onRequest = (request) => (runs++ ? Promise.reject(halt()) : once(request.signal, 'abort').then(() => {}));
  await assert.rejects(client.use({ name: 'halting', phase: 'send', onRequest }).get('/'), { code: 'HALTED' });
});

test('a request that is not safe to send twice is sent once', async () => {
  const commit = { name: 'commit', phase: 'send', onRequest: (request) => request.commit() };
  const stream = { method: 'OPTIONS', body: new Blob(['once']).stream() };
  for (const options of [{ method: 'POST' }, { hedge: false }, stream, { steps: [commit] }]) {
    const { client, adapter } = setUpStub();
    await client.request('/', options);
    assert.equal(adapter.calls.length, 1);
  }
});

test('a bad delay is refused', async () => {
  assert.throws(() => hedge(-1), { code: 'INVALID_OPTION' });
  await assert.rejects(setUpStub().client.get('/', { hedge: Infinity }), { code: 'INVALID_OPTION' });
});
