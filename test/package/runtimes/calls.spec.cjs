const stepwire = require('stepwire');
const { stub } = require('stepwire/testing');
const calls = require('./calls.cjs');

afterEach(() => jest.useRealTimers());

test('a GET, an upload, a retry and a timeout', async () => {
  expect(await calls(stepwire, process.env.BASE_URL)).toEqual(calls.expected);
}, 60_000);

test('under fake timers, real requests finish and a retry follows the clock', async () => {
  jest.useFakeTimers();
  const client = stepwire.createClient({ baseUrl: process.env.BASE_URL });
  for (const body of ['text', () => ['te', 'xt'], new Blob(['text'])]) {
    expect((await client.post('/echo', { body, decode: 'text' })).data).toBe('text');
  }
  const adapter = stub();
  adapter.get('/').reply(503, 200);
  const call = stepwire.createClient({ adapter }).get(process.env.BASE_URL);
  await jest.runAllTimersAsync();
  expect((await call).attempts).toBe(2);
}, 60_000);
