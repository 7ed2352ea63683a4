import { existsSync } from 'node:fs';
import { stepwire } from 'stepwire';
import { expect, test } from 'vitest';
import { startNginx } from './servers/nginx';
import { freePorts, startProcess } from './servers/process';

test('a missing server fails with the name of its Debian package', async () => {
  const [port] = await freePorts(1);
  const starting = startProcess({ command: 'not-installed', debianPackage: 'some-package', port });
  await expect(starting).rejects.toThrow('apt-get install some-package');
});

test('a server that refuses its config fails with its own words', async () => {
  await expect(startNginx({ server: 'nonsense on;' })).rejects.toThrow('unknown directive "nonsense"');
});

test('a stopped server refuses connections and leaves no folder', async () => {
  const nginx = await startNginx();
  await nginx.stop();
  expect(existsSync(nginx.folder)).toBe(false);
  const refused = { code: 'NETWORK', reason: 'ECONNREFUSED', sent: false };
  await expect(stepwire.post(nginx.url, { json: {}, retry: false })).rejects.toMatchObject(refused);
});
