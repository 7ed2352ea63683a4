import { createClient, halt } from 'stepwire';
import { rateLimit } from 'stepwire/limits';
import { log, toCurl } from 'stepwire/telemetry';
import { expect, test } from 'vitest';
import { failure, reply, serve } from '#support/server';

function logged(options = {}) {
  const records = [];
  const write = (record) => records.push(record);
  const logger = { debug: write, info: write, warn: write, error: write };
  return { records, client: createClient(options).use(log({ logger, headers: true })) };
}

test.each(['X-Auth-Key', 'ocp-apim-subscription-key', 'x-session-id', 'x-own'])(
  '%s is hidden both ways',
  async (name) => {
    const { url } = await serve(reply(200, '', { [name]: 'hush' }));
    const { client, records } = logged({ sensitiveHeaders: ['X-Own'] });
    const headers = { [name]: 'hush', 'idempotency-key': 'shown' };
    const { request } = await client.post(url, { headers, json: { [name]: 'hush' } });
    for (const text of [JSON.stringify(records), toCurl(request)]) {
      expect(text).not.toContain('hush');
      expect(text).toContain('shown');
    }
  },
);

test('a failed call for a token lends the log neither its headers nor its status', async () => {
  const { url } = await serve(reply(401), reply(400));
  const refresh = () => createClient().post(url, { headers: { 'x-own': 'hush' }, sensitiveHeaders: ['x-own'] });
  const { client, records } = logged({ auth: { bearer: 'old', refresh } });
  await failure(client.get(url));
  expect(JSON.stringify(records)).not.toContain('x-own');
  expect(records[0].status).not.toBe(400);
});

const fail = () => Promise.reject(new Error('the password hush is wrong'));
const stop = () => Promise.reject(halt('see https://me:hush@host.test/?token=hush'));

test.each([
  ['a source', { body: fail }],
  ['a limiter', { steps: [rateLimit({ consume: fail })] }],
  ['a URL in a halt', { steps: [stop] }],
])('the log does not repeat a secret from %s', async (_name, options) => {
  const { url } = await serve();
  const { client, records } = logged();
  await failure(client.post(url, options));
  expect(records[0].error.message).toContain('[redacted]');
  expect(JSON.stringify(records)).not.toContain('hush');
});

test.each([
  { body: '%74oken=hush&a=shown', headers: { 'content-type': 'application/x-www-form-urlencoded' } },
  { form: { back: 'https://host.test/shown?token=hush' } },
  { form: { payload: '{"password":"hush","a":"shown"}' } },
  { json: { payload: '{"password":"hush","a":"shown"}' } },
  { json: { query: 'client_secret=hush&a=shown' } },
])('curl hides a secret that is encoded or nested: %j', async (options) => {
  const command = toCurl((await createClient().post((await serve()).url, options)).request);
  expect(command).not.toContain('hush');
  expect(command).toContain('shown');
});
