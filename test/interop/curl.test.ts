import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createClient } from 'stepwire';
import { toCurl } from 'stepwire/telemetry';
import { expect, test } from 'vitest';
import { serve } from '#support/server';

const awkward = `it's "$(echo a)" \`echo b\` $PATH \\n %s; * !`;

test.each([
  ['a URL with globs and quotes', { params: { q: awkward } }],
  ['HEAD', { method: 'HEAD' }],
  ['a method that looks like an option', { method: "-V'$X" }],
  ['awkward headers', { headers: { 'x-a': awkward, 'x-empty': '', 'x-at': '@absent', 'x-latin': 'café\t%s' } }],
  ['JSON', { method: 'PUT', json: { text: awkward, password: 'é' } }],
  ['a body that names a file', { method: 'POST', body: '@absent' }],
  ['a body that looks like an option', { method: 'POST', body: '--version\r\n\n' }],
  ['an empty body', { method: 'POST', body: '' }],
  ['every byte', { method: 'POST', body: Uint8Array.from({ length: 256 }, (_, byte) => byte) }],
  ['a body too large for an argument', { method: 'POST', body: 'x'.repeat(200_000) }],
])('curl sends what stepwire sent: %s', async (_name, options) => {
  const { url, requests } = await serve();
  // Node's server refuses a method that it does not know, so that case is compared by its status.
  const response = await createClient({ expectStatus: 'any' }).request(`${url}/a[1-2]/it's?b={c,d}`, options);
  const shell = spawn('sh', { env: { PATH: process.env.PATH } });
  let output = '';
  shell.stdout.on('data', (chunk) => (output += chunk));
  shell.stdin.end(`${toCurl(response.request, { redact: false })} -s -o /dev/null -w '%{http_code} %{method}'\n`);
  expect((await once(shell, 'close'))[0]).toBe(0);
  expect(output).toBe(`${response.status} ${response.request.method}`);
  if (!response.ok) return;

  const [ours, curls, ...more] = requests;
  const { connection: _connection, ...headers } = ours.headers;
  expect(more).toEqual([]);
  expect(curls).toMatchObject({ method: ours.method, url: ours.url, headers });
  expect(curls.headers['content-type']).toBe(headers['content-type']);
  expect(curls.body.equals(ours.body)).toBe(true);
});
