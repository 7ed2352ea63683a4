import { Agent as HttpAgent } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createClient } from 'stepwire';
import { fetchAdapter } from 'stepwire/adapter-fetch';
import { nodeHttpAdapter } from 'stepwire/adapter-node-http';
import { undiciAdapter } from 'stepwire/adapter-undici';
import { cache } from 'stepwire/cache';
import { publicOnly } from 'stepwire/guard';
import Agent from 'undici/lib/dispatcher/agent.js';
import { describe, expect, test } from 'vitest';
import { failure, reply, serve } from '#support/server';
import { isPublicAddress, Ranges } from './addresses';

const words = (text) => text.split(/\s+/);

describe('the ranges, as a pure function', () => {
  test.each(
    words(`0.0.0.0 10.255.255.255 100.64.0.0 100.127.255.255 127.0.0.1 169.254.0.1 172.16.0.0 172.31.255.255
    192.0.0.1 192.0.2.1 192.88.99.1 192.168.0.1 198.19.255.255 198.51.100.1 203.0.113.1 224.0.0.1 255.255.255.255
    :: ::1 ::8.8.8.8 ::ffff:10.0.0.1 0:0:0:0:0:FFFF:7F00:1 ::ffff:0:8.8.8.8 64:ff9b::10.0.0.1 64:ff9b:: 64:ff9b::1
    64:ff9b:1::808:808 100::1 2001::1 2001:db8::1 2002:7f00:1:: 3fff::1 5f00::1 fd00::1 fe80::1 fe80::1%eth0
    2606:4700::1%1 fec0::1 ff02::1 010.0.0.1 8.8.8 example.com [::1]`).concat(''),
  )('"%s" is not public', (address) => {
    expect(isPublicAddress(address)).toBe(false);
  });

  test.each(
    words(`1.0.0.0 11.0.0.0 100.63.255.255 100.128.0.0 172.15.255.255 172.32.0.0 198.20.0.0 223.255.255.255
    2001:200::1 2606:4700::1 ::ffff:8.8.8.8 64:ff9b::808:808`),
  )('%s is public', (address) => {
    expect(isPublicAddress(address)).toBe(true);
  });

  test.each([
    ['192.31.196.1', true],
    ['192.52.193.1', true],
    ['2620:4f:8000::1', true],
    ['2001:3::1', false],
    ['2001:4:112::1', false],
    ['4000::1', false],
  ])('whatever ipaddr.js calls %s, that it is public is %s', (address, expected) => {
    expect(isPublicAddress(address)).toBe(expected);
  });

  test('a range covers its mapped form, and no other family', () => {
    const ranges = new Ranges();
    for (const range of ['10.1.0.0/16', '::/0']) ranges.add(range);
    const found = ['10.1.2.3', '::ffff:10.1.2.3', 'fd00::1', '10.2.0.0', '::ffff:10.2.0.0'].map((a) => ranges.has(a));
    expect(found).toEqual([true, true, true, false, false]);
  });
});

test.each([{ allow: ['localhost'] }, { allow: ['10.0.0.0/33'] }, { allow: '10.0.0.1' }, { alow: [] }])(
  '%j is refused',
  (settings) => {
    expect(() => publicOnly(settings as never)).toThrow(/publicOnly/);
  },
);

describe.each([
  ['undici', undiciAdapter],
  ['node:http', nodeHttpAdapter],
])('on %s', (_name, adapter) => {
  const open = () => createClient({ adapter: adapter() as ReturnType<typeof undiciAdapter> });

  test.each(['127.0.0.1', '2130706433', '0x7f.1', '[::ffff:127.0.0.1]', '[::1]'])(
    '%s is blocked, unsent',
    async (host) => {
      const server = await serve(reply());
      const error = await failure(open().use(publicOnly()).get(server.url.replace('127.0.0.1', host)));
      expect(error).toMatchObject({ code: 'BLOCKED', sent: false });
      expect(server.requests).toHaveLength(0);
    },
  );

  test('a name is judged by the address that it has', async () => {
    const { url } = await serve(reply());
    const lookup = (_host, options, done) =>
      options.all ? done(null, [{ address: '127.0.0.1', family: 4 }]) : done(null, '127.0.0.1', 4);
    const error = await failure(open().use(publicOnly()).get(url.replace('127.0.0.1', 'app.localhost'), { lookup }));
    expect(error).toMatchObject({ code: 'BLOCKED', reason: '127.0.0.1' });
  });

  test('a socket that an unguarded call left in the pool is blocked', async () => {
    const server = await serve(reply());
    const client = open();
    await client.get(server.url);
    expect((await failure(client.extend().use(publicOnly()).get(server.url))).code).toBe('BLOCKED');
    expect(server.requests).toHaveLength(1);
  });

  test('an allowed address cannot redirect to a blocked one', async () => {
    const { url } = await serve((req, res) =>
      reply(302, '', { location: `http://127.0.0.2:${req.socket.localPort}` })(req, res),
    );
    const error = await failure(
      open()
        .use(publicOnly({ allow: ['127.0.0.1'] }))
        .get(url),
    );
    expect(error).toMatchObject({ code: 'BLOCKED', reason: '127.0.0.2' });
  });

  test('a function allows only by returning true', async () => {
    const { url } = await serve(reply());
    expect(
      (
        await open()
          .use(publicOnly({ allow: () => true }))
          .get(url)
      ).status,
    ).toBe(200);
    const allow = (async () => false) as never;
    expect((await failure(open().use(publicOnly({ allow })).get(url))).code).toBe('BLOCKED');
  });

  test('it refuses to run through a proxy', async () => {
    const server = await serve(reply());
    const client = open().use(publicOnly({ allow: ['127.0.0.0/8'] }));
    expect((await failure(client.get(server.url, { proxy: server.url }))).code).toBe('INVALID_OPTION');
    expect(server.requests).toHaveLength(0);
  });
});

test('it refuses to run on fetch', async () => {
  const { url } = await serve(reply());
  expect((await failure(createClient({ adapter: fetchAdapter() }).use(publicOnly()).get(url))).code).toBe(
    'INVALID_OPTION',
  );
});

test('a cache shared with an unguarded client gives a guarded one nothing', async () => {
  const { url } = await serve(reply(200, 'inside', { 'cache-control': 'max-age=60' }));
  const open = createClient().use(cache());
  await open.get(url);
  expect((await failure(open.extend().use(publicOnly()).get(url))).code).toBe('BLOCKED');
  expect((await failure(createClient().use(cache()).use(publicOnly()).get(url))).code).toBe('BLOCKED');
});

test.each([
  ['agent', nodeHttpAdapter, new HttpAgent()],
  ['dispatcher', undiciAdapter, new Agent()],
  ['socketPath', nodeHttpAdapter, join(tmpdir(), `stepwire-guard-${process.pid}.sock`)],
  ['socketPath', undiciAdapter, join(tmpdir(), `stepwire-guard-${process.pid}.sock`)],
])('it refuses to run with %s (%#)', async (name, adapter, value) => {
  const server = await serve(reply());
  const client = createClient({ adapter: adapter() }).use(publicOnly({ allow: ['127.0.0.1'] }));
  const error = await failure(client.get(server.url, { [name]: value }));
  expect(error).toMatchObject({ code: 'INVALID_OPTION', sent: false, message: expect.stringContaining(name) });
  expect(server.requests).toHaveLength(0);
});
