import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { createClient } from 'stepwire';
import { concurrency } from 'stepwire/limits';
import { checkStep, stub } from 'stepwire/testing';
import { deadline, withDeadline } from 'stepwire-deadline';

const HOUR = 3_600_000;
const TIMEOUT = { code: 'TIMEOUT', phase: 'total' };

const within = (left, work) => withDeadline({ headers: { 'x-timeout-ms': String(left) } }, work);
const told = (response) => Number(response.request.headers.get('x-timeout-ms') ?? Number.NaN);
const isAbout = (left, limit) => left <= limit && left > limit - 60_000;

/** A client whose stub always answers with `reply`. */
function setUp(reply = 200, header = undefined) {
  const adapter = stub();
  adapter.get('/').reply(reply).always();
  return { adapter, client: createClient({ baseUrl: 'https://api.example.com', adapter }).use(deadline(header)) };
}

test('they are well-behaved steps, with and without a deadline', async () => {
  const check = () => checkStep(() => deadline(), { timeout: 30_000 });
  await check();
  await within(HOUR, check);
});

test('calls that overlap each pass on their own deadline', async () => {
  const { client } = setUp();
  const call = (left) => within(left, () => sleep(1).then(() => client.get('/')));
  const [short, long] = await Promise.all([call(HOUR), call(2 * HOUR)]);
  assert.ok(isAbout(told(short), HOUR) && isAbout(told(long), 2 * HOUR));
});

test("the earliest of the deadlines and the call's own timeouts counts", async () => {
  const { client } = setUp();
  for (const timeout of [HOUR, { attempt: HOUR }]) {
    assert.ok(isAbout(told(await within(2 * HOUR, () => client.get('/', { timeout }))), HOUR));
  }
  assert.ok(isAbout(told(await within(HOUR, () => client.get('/', { timeout: 2 * HOUR }))), HOUR));
  assert.ok(isAbout(told(await within(HOUR, () => within(2 * HOUR, () => client.get('/')))), HOUR));
});

test('a retry is told of less time', async () => {
  const { client, adapter } = setUp(503);
  await within(HOUR, () => client.safe.get('/', { retry: { limit: 1, delay: () => 50 } }));
  const [first, second] = adapter.calls.map(({ headers }) => Number(headers.get('x-timeout-ms')));
  assert.ok(second <= first - 40);
});

test('the deadline ends a wait for a retry', async () => {
  const call = within(50, () => setUp(503).client.get('/', { retry: { delay: () => HOUR } }));
  await assert.rejects(call, TIMEOUT);
});

test('the deadline ends a wait in a queue', async () => {
  const { client, adapter } = setUp(() => ({ body: new ReadableStream() }));
  const holder = await client.use(concurrency(1)).get('/', { stream: true });
  const call = within(50, () => client.get('/'));
  await assert.rejects(call, { ...TIMEOUT, sent: false });
  await holder.body.cancel();
  assert.equal(adapter.calls.length, 1);
});

test('nothing is sent once the deadline has passed', async () => {
  const { client, adapter } = setUp();
  const call = within(0, () => client.get('/'));
  await assert.rejects(call, { ...TIMEOUT, sent: false });
  assert.equal(adapter.calls.length, 0);
});

test('a malformed header sets no deadline', async () => {
  const { client } = setUp();
  for (const left of ['', '-1', '1e3', '5, 6', '9'.repeat(10)]) {
    assert.equal(told(await within(left, () => client.get('/'))), Number.NaN);
  }
});

test('the header can have another name', async () => {
  const { client } = setUp(200, 'X-Budget');
  const { request } = await withDeadline({ headers: { 'x-budget': `${HOUR}` } }, () => client.get('/'), 'X-Budget');
  assert.ok(isAbout(Number(request.headers.get('x-budget')), HOUR));
});
