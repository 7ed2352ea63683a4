import { createClient } from 'stepwire';
import { balance } from 'stepwire/balance';
import { expect, onTestFinished, test } from 'vitest';
import { serve } from '#support/server';
import { startNginx } from './servers/nginx';

const OK = 'location / { return 200 ok; }';

/** Three nginx servers. The first has the given config. */
async function cluster(first = OK, options = {}) {
  const servers = await Promise.all([first, OK, OK].map((server) => startNginx({ server })));
  const client = createClient({ baseUrl: 'http://orders.localhost:1/v1', ...options }).use(
    balance(servers.map(({ url }) => url)),
  );
  onTestFinished(() => Promise.all([client.close(), ...servers.map((server) => server.stop())]));
  return { client, first: servers[0] };
}

/** Makes `total` calls, `width` at a time, and gives the share that the first server answered. */
async function share({ client, first }, width, total, each = (_number) => {}) {
  let [made, toFirst] = [0, 0];
  const work = async () => {
    while (made < total) {
      each(++made);
      const { state } = await client.get('/a');
      if (state.balance.replica === first.url) toFirst++;
    }
  };
  await Promise.all(Array.from({ length: width }, work));
  return toFirst / total;
}

test('no GET fails when one of three is killed under load', async () => {
  const servers = await cluster();
  const part = await share(
    servers,
    20,
    4000,
    (number) => number === 1000 && process.kill(servers.first.pid, 'SIGKILL'),
  );
  expect(part).toBeGreaterThan(0);
  expect(part).toBeLessThan(0.25);
});

test.each([1, 20])('one that answers 503 at once gets under a tenth, %i at a time', async (width) => {
  const servers = await cluster('location / { return 503; }', { retry: false, expectStatus: 'any' });
  expect(await share(servers, width, 1000)).toBeLessThan(0.1);
});

test.each([1, 20])('one that is slow gets under a tenth, %i at a time', async (width) => {
  const backend = await serve((_req, res) => setTimeout(() => res.end('ok'), 200));
  const servers = await cluster(`location / { proxy_pass ${backend.url}; }`);
  expect(await share(servers, width, 600)).toBeLessThan(0.1);
});
