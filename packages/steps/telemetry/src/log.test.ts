import { createClient } from 'stepwire';
import { log } from 'stepwire/telemetry';
import { expect, test, vi } from 'vitest';
import { failure, refusingUrl, reply, serve } from '#support/server';

function logged(settings = {}) {
  const records = [];
  const methods = ['debug', 'info', 'warn', 'error'].map((level) => [
    level,
    (record) => records.push({ level, ...record }),
  ]);
  const logger = Object.fromEntries(methods);
  return { records, client: createClient({ retry: { delay: 1, limit: 1 } }).use(log({ logger, ...settings })) };
}

test('writes one redacted record for each retry, redirect and call', async () => {
  const { url } = await serve(reply(503), reply(302, '', { location: '/b?sig=hush', 'set-cookie': 'a=hush' }), reply());
  const { client, records } = logged({ headers: true });
  await client.get('/a?token=hush', { baseUrl: url, headers: { authorization: 'hush' } });
  expect(records).toMatchObject([
    { level: 'warn', event: 'retry', status: 503, attempts: 2 },
    { level: 'debug', event: 'redirect', status: 302, location: `${url}/b?sig=[redacted]` },
    { level: 'info', event: 'call', status: 200, url: `${url}/a?token=[redacted]`, attempts: 2 },
  ]);
  expect(JSON.stringify(records)).not.toContain('hush');
});

test('logs a failure of any phase, at the level set', async () => {
  const { client, records } = logged({ levels: { failure: 'warn', retry: false } });
  await failure(client.get((await serve(reply(404))).url));
  await failure(client.get(await refusingUrl()));
  await failure(client.get('no\nurl'));
  expect(records).toMatchObject([
    { level: 'warn', status: 404, error: { code: 'STATUS' } },
    { level: 'warn', attempts: 2, error: { code: 'NETWORK' } },
    { level: 'warn', url: 'no%0Aurl', error: { code: 'INVALID_URL' } },
  ]);
});

test('a logger that throws or rejects fails no call', async () => {
  const { url } = await serve(reply(503), reply());
  const warn = vi.fn(() => Promise.reject(new Error('full')));
  const info = vi.fn(() => {
    throw new Error('full');
  });
  const { client } = logged({ logger: { warn, info, debug: info, error: info } });
  expect((await client.get(url)).status).toBe(200);
  expect([warn.mock.calls.length, info.mock.calls.length]).toEqual([1, 1]);
});

test('writes a line to the console by default', async () => {
  const { url } = await serve();
  const info = vi.spyOn(console, 'info').mockImplementation(() => {});
  await createClient().use(log()).get(url);
  expect(info.mock.calls).toEqual([['%s', expect.stringMatching(/^GET http:\S+ 200 in \d+ ms$/)]]);
  info.mockRestore();
});

test('refuses a logger that lacks a level in use', () => {
  expect(() => log({ logger: { info() {} } })).toThrow(/no error\(\) method; levels.failure/);
});
