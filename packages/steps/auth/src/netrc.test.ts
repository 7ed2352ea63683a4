import { execFileSync } from 'node:child_process';
import fs, { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { createClient } from 'stepwire';
import { expect, onTestFinished, test, vi } from 'vitest';
import { failure, reply, serve } from '#support/server';

function file(content, name = 'netrc') {
  const folder = mkdtempSync(join(tmpdir(), 'stepwire-netrc-'));
  onTestFinished(() => {
    vi.unstubAllEnvs();
    rmSync(folder, { recursive: true });
  });
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}
const logins = (server) =>
  server.requests.map(
    ({ headers: { authorization: value } }) => value && Buffer.from(value.slice(6), 'base64').toString(),
  );
async function sent(netrc) {
  const server = await serve();
  await createClient({ auth: { netrc } }).get(server.url);
  return logins(server)[0];
}
const M = 'machine 127.0.0.1';
const PLAIN = `${M}\r\nlogin u\r\npassword pé\r\n`;

test.each([
  ['CRLF', PLAIN, 'u:pé'],
  ['no-break spaces', `${M} login u password p `.replaceAll(' ', '\u00a0'), 'u:p'],
  ['other wide spaces', `\u3000${M}\u2003login\u200b u\u202f password \u00a0p`, 'u:p'],
  ['a no-break space inside a password', `${M} login u password p\u00a0q`, 'u:p\u00a0q'],
  ['a byte-order mark', `\uFEFF${PLAIN}`, 'u:pé'],
  ['UTF-16LE', Buffer.from(`\uFEFF${PLAIN}`, 'utf16le'), 'u:pé'],
  ['UTF-16BE', Buffer.from(`\uFEFF${PLAIN}`, 'utf16le').swap16(), 'u:pé'],
  ['UTF-16 without a mark', Buffer.from(PLAIN, 'utf16le'), 'u:pé'],
  ['comments', Buffer.from(`# é "${M} login no\n${M} login u # login no\npassword p#q`, 'latin1'), 'u:p#q'],
  ['a quoted password', `${M} login u password "a \\"b\\\\\\t"`, 'u:a "b\\\t'],
  ['macdef', `macdef init\r\n${M} login no "\r\n\r\n${M} login u password p`, 'u:p'],
  ['default', 'machine other.test login no password no\ndefault login u password p', 'u:p'],
  ['keywords as values', 'MACHINE 127.0.0.1 account x Login default password machine', 'default:machine'],
  ['two entries for a host', `${M} login u\n${M} login no password no`, 'u:'],
  ['no entry for the host', 'machine other.test login no password no', undefined],
])('a file with %s is read', async (_name, content, login) => {
  expect(await sent(file(content))).toBe(login);
});

test.each([
  [`${M}\npassword "s3cret`],
  [`${M}\npassword s3cret\x1b[0m`],
  [`${M} password s3cret\nlogin`],
  [Buffer.from(`${M}\npassword s3creté`, 'latin1')],
])('a broken file gives the line and not the password (%#)', async (content) => {
  const error = await failure(sent(file(content)));
  expect(error).toMatchObject({ code: 'NETRC', sent: false, message: expect.stringContaining('line 2') });
  expect(JSON.stringify([error, error.stack, error.state])).not.toContain('s3cret');
});

test('a named file must exist and be small', async () => {
  expect(await failure(sent(`${file('')}-missing`))).toMatchObject({ code: 'NETRC' });
  expect(await failure(sent(file(Buffer.alloc(2 ** 20 + 1, ' '))))).toMatchObject({ code: 'NETRC', limit: 2 ** 20 });
});

test.each([
  ['.netrc', 'u:pé'],
  ['_netrc', 'u:pé'],
  ['other', undefined],
])('true with %s at home gives %s, and NETRC wins', async (name, login) => {
  const home = dirname(file(PLAIN, name));
  vi.stubEnv('HOME', home).stubEnv('USERPROFILE', home).stubEnv('NETRC', '');
  expect(await sent(true)).toBe(login);
  vi.stubEnv('NETRC', file(`${M} login env password p`));
  expect(await sent(true)).toBe('env:p');
});

test.each([
  [M, 'u:p'],
  ['default', undefined],
])('on another origin, "%s" gives %s', async (entry, login) => {
  const auth = { netrc: file(`${entry} login u password p`) };
  const away = await serve();
  const home = await serve(reply(302, '', { location: away.url }));
  const client = createClient({ baseUrl: home.url, auth });
  await client.get('/');
  await client.get(away.url);
  await createClient().get(home.url, { auth });
  const { state } = await createClient({ auth: () => auth }).get(home.url);
  await client.get('/', { auth: false });
  expect(logins(home)).toEqual(['u:p', 'u:p', 'u:p', undefined]);
  expect(logins(away)).toEqual([login, login, login, login, undefined]);
  expect(state.auth).toEqual(auth);
});

const USERS = `${M} login admin password one\n${M} login gé password two\ndefault login guest password three`;

test.each([
  [USERS, 'admin', 'admin:one'],
  [USERS, 'g%C3%A9', 'gé:two'],
  [USERS, 'guest', 'guest:three'],
  [USERS, 'token', 'token:'],
  [USERS, 'other:own', 'other:own'],
  [`${M} password any\n${M} login u password p`, 'u', 'u:p'],
  [`${M} password any\n${M} login u password p`, 'v', 'v:any'],
])('the user in a URL chooses the entry, also after a redirect (%#)', async (content, user, login) => {
  const auth = { netrc: file(content) };
  const server = await serve((req, res) => res.writeHead(req.url === '/' ? 302 : 200, { location: '/b' }).end());
  const url = server.url.replace('//', `//${user}@`);
  await createClient({ auth }).get(url);
  await createClient().get(url, { auth });
  await createClient().get(url, { auth: () => auth });
  expect(logins(server)).toEqual(Array(6).fill(login));
});

test("a password in the URL, or the call's header, wins over the client's netrc", async () => {
  const server = await serve();
  const client = createClient({ auth: { netrc: file(USERS) } });
  await client.get(server.url.replace('//', '//admin:own@'));
  await client.get(server.url.replace('//', '//admin@'), { headers: { authorization: `Basic ${btoa('a:b')}` } });
  expect(logins(server)).toEqual(['admin:own', 'a:b']);
});

test('outside baseUrl, the user in a URL gets an entry for the host, but not the default one', async () => {
  const [home, away] = [await serve(), await serve()];
  const client = createClient({ baseUrl: home.url, auth: { netrc: file(USERS) } });
  for (const user of ['gé', 'guest']) await client.get(away.url.replace('//', `//${user}@`));
  expect(logins(away)).toEqual(['gé:two', 'guest:']);
});

test('a moment without file descriptors is waited out, and does not pass for a missing file', async () => {
  const home = dirname(file(PLAIN, '.netrc'));
  vi.stubEnv('HOME', home).stubEnv('USERPROFILE', home).stubEnv('NETRC', '');
  const server = await serve();
  const client = createClient({ auth: { netrc: true } });
  await client.get(server.url);
  const shortage = Object.assign(new Error('too many open files'), { code: 'EMFILE' });
  vi.spyOn(fs, 'open').mockImplementationOnce((...given) => process.nextTick(given.at(-1), shortage));
  await client.get(server.url);
  vi.mocked(fs.open).mockImplementation((...given) => process.nextTick(given.at(-1), shortage));
  expect(await failure(client.get(server.url))).toMatchObject({ code: 'NETRC', cause: shortage });
  vi.mocked(fs.open).mockRestore();
  await client.get(server.url);
  expect(logins(server)).toEqual(['u:pé', 'u:pé', 'u:pé']);
});

test.each(['machine\xa0127.0.0.1 login u', `${M}\xa0login u`])(
  'a Latin-1 no-break space is reported (%#)',
  async (text) => {
    expect((await failure(sent(file(Buffer.from(text, 'latin1'))))).code).toBe('NETRC');
  },
);

test.skipIf(process.platform === 'win32')('a file that never ends is given up', async () => {
  const netrc = join(dirname(file('')), 'pipe');
  execFileSync('mkfifo', [netrc]);
  const { url } = await serve();
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'], shouldAdvanceTime: true });
  onTestFinished(() => void vi.useRealTimers());
  const stuck = failure(createClient({ auth: { netrc } }).get(url));
  // A pipe opens for writing only once it has a reader.
  const writer = await open(netrc, 'w');
  onTestFinished(() => writer.close());
  vi.advanceTimersByTime(60_000);
  expect((await stuck).code).toBe('AUTH_TIMEOUT');
});
