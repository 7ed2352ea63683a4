import { randomUUID } from 'node:crypto';
import { mkdtemp, readdir, readFile, rm, utimes, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { inspect } from 'node:util';
import { createClient } from 'stepwire';
import { cookies, createJar, loadJar, saveJar } from 'stepwire/cookies';
import { expect, onTestFinished, test } from 'vitest';
import { failure, serve } from '#support/server';

const TITLE = '# Netscape HTTP Cookie File\n\n';
const row = (text) => text.replaceAll('|', '\t');
const LINE = row('127.0.0.1|FALSE|/|FALSE|0|a|1');

async function file(content, name = 'cookies.txt') {
  const folder = await mkdtemp(join(tmpdir(), 'stepwire-cookies-'));
  onTestFinished(() => rm(folder, { recursive: true }));
  await writeFile(join(folder, name), content);
  return join(folder, name);
}

async function sent(content) {
  const { url, requests } = await serve();
  const jar = await loadJar(await file(content));
  await createClient().use(cookies({ jar })).get(url);
  return requests[0].headers.cookie;
}

test.each([
  ["curl's HttpOnly", `${TITLE}#HttpOnly_${LINE}\n`, 'a=1'],
  ["wget's port", row('127.0.0.1:8080|FALSE|/|FALSE|0|a|1'), 'a=1'],
  ['an empty expiry', row('127.0.0.1|FALSE|/|FALSE||a|1'), 'a=1'],
  ['a fraction of a second', row('127.0.0.1|false|/|false|32503680000.608|a|1'), 'a=1'],
  ['an expiry beyond any date', row('127.0.0.1|FALSE|/|FALSE|13400000000000000|a|1'), 'a=1'],
  ['an expired cookie', row('127.0.0.1|FALSE|/|FALSE|1|a|1'), undefined],
  ['no path', row('127.0.0.1|FALSE|FALSE|0|a|1'), 'a=1'],
  ['no value, and its tab trimmed', row('127.0.0.1|FALSE|/|FALSE|0|a'), 'a='],
  ['spaces for tabs', '  127.0.0.1  FALSE  /  FALSE  0  a  x y ', 'a=x y'],
  ['UTF-8, sent as its bytes', `${LINE}à`, 'a=1\xc3\xa0'],
  ['Latin-1', Buffer.from(`${LINE}é`, 'latin1'), 'a=1é'],
  ['a byte-order mark and CRLF', `\uFEFF${TITLE}${LINE}\n`.replaceAll('\n', '\r\n'), 'a=1'],
  ['CR', `${TITLE}${LINE}\n`.replaceAll('\n', '\r'), 'a=1'],
  ['UTF-16LE', Buffer.from(`\uFEFF${LINE}`, 'utf16le'), 'a=1'],
  ['UTF-16BE', Buffer.from(`\uFEFF${LINE}`, 'utf16le').swap16(), 'a=1'],
  ['only comments', TITLE, undefined],
])('a cookies.txt with %s loads', async (_case, content, header) => {
  expect(await sent(content)).toBe(header);
});

test.each(['', ' \r\n', '\uFEFF', Buffer.from([0xff, 0xfe])])('an empty file is an empty jar (%#)', async (content) => {
  expect(await sent(content)).toBeUndefined();
});

test('a cookies.txt keeps the scope of each cookie, also when it is saved', async () => {
  const rows = ['.shop.test|TRUE|/|FALSE|0|wide|1', '#HttpOnly_shop.test|FALSE|/in|TRUE|32503680000|narrow|\xe9'];
  const text = `${TITLE}${rows.map(row).join('\n')}\n`;
  const path = await file(Buffer.from(text, 'latin1'), 'jar');
  const jar = await loadJar(path);
  const urls = ['https://shop.test/in', 'http://shop.test/in', 'https://shop.test/', 'https://a.shop.test/in'];
  const headers = await Promise.all(urls.map((url) => jar.getCookieString(url)));
  expect(headers).toEqual(['narrow=\xe9; wide=1', 'wide=1', 'wide=1', 'wide=1']);
  await jar.setCookie('new=1', 'http://other.test/');
  await saveJar(jar, path);
  expect(await readFile(path, 'latin1')).toBe(`${text}${row('other.test|FALSE|/|FALSE|0|new|1')}\n`);
});

test.each([
  ['cookies.txt', /^# Netscape/],
  ['cookies.json', /^\{/],
])('an empty %s is saved in the format of its name', async (name, start) => {
  const path = await file('', name);
  await saveJar(createJar(), path);
  expect(await readFile(path, 'utf8')).toMatch(start);
});

test('a broken line is named, and not quoted', async () => {
  const error = await failure(loadJar(await file(`${TITLE}${LINE}\nhush\n`)));
  expect(error).toMatchObject({ code: 'COOKIE_FILE', message: expect.stringContaining('line 4') });
  expect(inspect(error)).not.toContain('hush');
});

test('a save removes what killed saves left long ago, and nothing else', async () => {
  const path = await file('', 'jar.json');
  await saveJar(createJar(), path);
  const saved = await readFile(path);
  async function leave(prefix, content, time) {
    const name = `.${prefix}${randomUUID()}.tmp`;
    await writeFile(join(dirname(path), name), content);
    await utimes(join(dirname(path), name), time, time);
    return name;
  }
  await leave('stepwire-cookies-', '', 1);
  await leave('', saved, 1);
  const kept = [await leave('stepwire-cookies-', saved, new Date()), await leave('', 'of another program', 1)];
  await saveJar(createJar(), path);
  expect((await readdir(dirname(path))).sort()).toEqual([...kept, 'jar.json'].sort());
});
