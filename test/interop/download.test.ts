import { spawn } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { stepwire } from 'stepwire';
import { download } from 'stepwire/download';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { startNginx } from './servers/nginx';

const content = randomBytes(4 * 2 ** 20);
const checksum = `sha256:${createHash('sha256').update(content).digest('hex')}`;
const nginx = await startNginx({
  files: { 'www/big.bin': content },
  server: 'location / { if ($http_range = "") { set $limit_rate 1m; } }',
});

afterAll(nginx.stop);

// It runs the built package, and kills itself with no chance to tidy up.
const DOWNLOADER = `
  import { stepwire } from 'stepwire';
  import { download } from 'stepwire/download';
  const [url, destination] = process.argv.slice(1);
  const onProgress = ({ bytes, total }) => bytes >= total / 2 && process.kill(process.pid, 'SIGKILL');
  await download(stepwire, url, { destination, resume: true, onProgress });`;

test.each([
  ['file', 'big.bin'],
  ['folder', ''],
])('a download to a %s that is killed halfway resumes to the right checksum', async (_kind, name) => {
  const folder = mkdtempSync(join(tmpdir(), 'download-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const [url, destination] = [`${nginx.url}/big.bin`, join(folder, name)];
  const child = spawn(process.execPath, ['--input-type=module', '-e', DOWNLOADER, url, destination], {
    cwd: new URL('../..', import.meta.url),
    stdio: 'inherit',
  });
  expect(await once(child, 'exit')).toEqual([null, 'SIGKILL']);
  expect(readdirSync(folder)).not.toContain('big.bin');
  const saved = statSync(
    join(
      folder,
      readdirSync(folder).find((file) => file.endsWith('.part')),
    ),
  ).size;
  expect(saved).toBeGreaterThanOrEqual(content.length / 2);
  expect(saved).toBeLessThan(content.length);

  const { path, response } = await download(stepwire, url, { destination, resume: true, checksum });
  expect(response.headers.get('content-range')).toBe(`bytes ${saved}-${content.length - 1}/${content.length}`);
  expect(readFileSync(path).equals(content)).toBe(true);
  expect(readdirSync(folder)).toEqual(['big.bin']);
});
