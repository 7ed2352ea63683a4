import { execFile } from 'node:child_process';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { createClient } from 'stepwire';
import { cookies, loadJar, responseCookies, saveJar } from 'stepwire/cookies';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { startHttpbin } from './servers/httpbin';
import { startNginx } from './servers/nginx';

const httpbin = await startHttpbin();
afterAll(httpbin.stop);
const nginx = await startNginx({
  server: `
    location = /login {
      add_header Set-Cookie "session=abc; Path=/; HttpOnly; Expires=Wed, 01 Jan 2999 00:00:00 GMT";
      add_header Set-Cookie "admin=1; Path=/admin; Expires=Wed, 01 Jan 2999 00:00:00 GMT";
      add_header Set-Cookie "foreign=1; Domain=example.com";
      return 302 /echo;
    }
    location ~ /echo$ { default_type text/plain; return 200 $http_cookie; }`,
});
afterAll(nginx.stop);

test('httpbin sets and deletes cookies on its redirects', async () => {
  const client = createClient({ baseUrl: httpbin.url }).use(cookies());
  expect((await client.get('/cookies/set?a=1&b=2')).data.cookies).toEqual({ a: '1', b: '2' });
  expect((await client.get('/cookies/delete?a', { cookies: { c: '3' } })).data.cookies).toEqual({ b: '2', c: '3' });
});

test('a value that httpbin quotes comes back unchanged', async () => {
  const client = createClient({ baseUrl: httpbin.url }).use(cookies());
  expect((await client.get('/cookies/set', { params: { a: 'x y;z' } })).data.cookies).toEqual({ a: 'x y;z' });
});

test.each(['url', 'secureUrl'])("nginx's cookies follow their path and domain at %s", async (address) => {
  const client = createClient({ baseUrl: nginx[address], tls: { ca: nginx.certificates.ca } }).use(cookies());
  expect((await client.get('/login')).data).toBe('session=abc');
  expect((await client.get('/admin/echo')).data).toBe('admin=1; session=abc');
  const response = await client.get('/login', { redirect: false });
  expect(responseCookies(response).map(({ key }) => key)).toEqual(['session', 'admin', 'foreign']);
});

test('curl and stepwire take turns with one cookies.txt', async () => {
  const folder = await mkdtemp(join(tmpdir(), 'stepwire-cookies-'));
  onTestFinished(() => rm(folder, { recursive: true }));
  const file = join(folder, 'cookies.txt');
  const curl = async (...args) => (await promisify(execFile)('curl', ['-q', '-sS', '--noproxy', '*', ...args])).stdout;
  await curl('-c', file, `${nginx.url}/login`);
  const jar = await loadJar(file);
  const client = createClient({ baseUrl: nginx.url }).use(cookies({ jar }));
  expect((await client.get('/admin/echo')).data).toBe('admin=1; session=abc');
  await jar.setCookie('ours=1; Path=/', nginx.url);
  await saveJar(jar, file);
  expect((await curl('-b', file, `${nginx.url}/echo`)).split('; ').sort()).toEqual(['ours=1', 'session=abc']);
});
