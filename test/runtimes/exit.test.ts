// Each case runs the built package in a process of its own, where no other timer is set.
import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { serve } from '#support/server';

const cwd = fileURLToPath(new URL('../..', import.meta.url));

const program = (url, options) => `
  import { setImmediate as turn } from 'node:timers/promises';
  import { createClient } from 'stepwire';
  import { balance } from 'stepwire/balance';
  import { cache } from 'stepwire/cache';
  import { cookies } from 'stepwire/cookies';
  import { rateLimit } from 'stepwire/limits';
  import { oauth2 } from 'stepwire/oauth2';
  import { sigv4 } from 'stepwire/sigv4';

  const url = ${JSON.stringify(url)};
  let hang;
  const reached = new Promise((resolve) => (hang = () => new Promise(resolve)));
  const isHeld = () => turn().then(() => process.getActiveResourcesInfo().includes('Timeout'));
  const client = createClient({ baseUrl: url, ...${options} });
  const call = client.get('/').catch(({ code }) => code);
  await reached;
  const before = await isHeld();
  await client.close({ timeout: 0 });
  process.stdout.write(JSON.stringify([before, await call, await isHeld()]), () => process.exit());
`;

test.each([
  ['auth.refresh', '{ auth: { refresh: hang } }'],
  ['an auth function', '{ auth: hang }'],
  ["oauth2's secret", "{ steps: oauth2({ tokenUrl: url, clientId: 'a', clientSecret: hang, refreshToken: 'r' }) }"],
  ['a list of replicas', '{ steps: balance(hang) }'],
  ['a cache store', '{ steps: cache({ store: { get: hang, set: hang, delete: hang }, storeTimeout: 60_000 }) }'],
  ['a cookie jar', '{ steps: cookies({ jar: { getCookies: hang, setCookie: hang } }) }'],
  ['a limiter', '{ steps: rateLimit({ limiter: { consume: hang } }) }'],
  ['a provider of AWS keys', "{ steps: sigv4({ service: 's3', region: 'r', credentials: hang }) }"],
])('when %s hangs, a timer holds the process only while a call waits', async (_name, options) => {
  const args = ['--input-type=module', '-e', program((await serve()).url, options)];
  const { stdout } = await promisify(execFile)(process.execPath, args, { cwd });
  expect(JSON.parse(stdout)).toEqual([true, 'CLOSED', false]);
});

test('a purge holds the process until a store that hangs is given up', async () => {
  const purging = `
    import { cache } from 'stepwire/cache';
    const hang = () => new Promise(() => {});
    await cache({ store: { get: hang, set: hang, delete: hang }, storeTimeout: 20 }).purge('http://127.0.0.1/');
    process.stdout.write('purged');
  `;
  const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', purging], { cwd });
  expect(stdout).toBe('purged');
});
