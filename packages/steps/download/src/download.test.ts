import { createHash, randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { open } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { Readable } from 'node:stream';
import { pathToFileURL } from 'node:url';
import { runInNewContext } from 'node:vm';
import { gzipSync } from 'node:zlib';
import { createClient, createResponse } from 'stepwire';
import { download } from 'stepwire/download';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { endless, failure, reply, serve, serveRaw } from '#support/server';
import { eventually } from '#support/time';

const client = createClient({ retry: false });
const BODY = '0123456789';
const hash = (data, algorithm = 'sha256', encoding = 'hex') => createHash(algorithm).update(data).digest(encoding);
const read = (path) => fs.readFileSync(path, 'utf8');
const list = (path) => fs.readdirSync(path).sort();

function folder() {
  const path = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'download-test-')));
  onTestFinished(() => fs.rmSync(path, { recursive: true, force: true }));
  return path;
}

/** Serves `body` with ranges. It sends at most `most` bytes, and then cuts the connection or hangs. */
function ranged({ body = BODY, most = Infinity, hang = false, headers = { etag: '"v1"' } } = {}) {
  return (req, res) => {
    const start = Number(/\d+/.exec(req.headers.range ?? '0')[0]);
    const range = req.headers.range && { 'content-range': `bytes ${start}-${body.length - 1}/${body.length}` };
    res.writeHead(range ? 206 : 200, { 'content-length': body.length - start, ...range, ...headers });
    if (start + most >= body.length) return res.end(body.slice(start));
    res.write(body.slice(start, start + most));
    if (!hang) setTimeout(() => res.destroy(), 60);
  };
}

describe('names', () => {
  test('a name that is not UTF-8 is windows-1252', async () => {
    const head = 'HTTP/1.1 200 OK\r\ncontent-length: 0\r\ncontent-disposition: filename="\x80 5 \x96 caf\xe9.txt"';
    const { url } = await serveRaw((socket) => socket.end(`${head}\r\n\r\n`, 'latin1'));
    expect((await download(client, url, { destination: folder() })).filename).toBe('€ 5 – café.txt');
  });

  test.each([
    ['attachment; filename=a.zip', 'a.zip'],
    ["attachment; filename=x; filename*=UTF-8''a%20b.zip", 'a b.zip'],
    ["attachment; filename*=iso-8859-1'en'%A3.txt", '£.txt'],
    ["attachment; filename*=unknown''x; filename=y", 'y'],
    ['attachment; filename="../../x"', 'x'],
    ['attachment; filename="C:\\dir\\x.txt"', 'x.txt'],
    ['attachment; note="; filename=no"; FILENAME="a;\\"b"', 'a;_b'],
    ['filename=two words.txt', 'two words.txt'],
    ['attachment; filename=".bashrc. "', 'bashrc'],
    ['attachment; filename=NUL.tar.gz', '_NUL.tar.gz'],
    ['attachment; filename=-rf', '_rf'],
    ['attachment; filename=a.txt:stream', 'a.txt_stream'],
    ["attachment; filename*=UTF-8''a%E2%80%AE%00%0Agpj.exe", 'agpj.exe'],
    [`attachment; filename*=UTF-8''${'%C3%A9'.repeat(300)}.tar.gz`, `${'é'.repeat(124)}.tar.gz`],
    ['attachment; filename=".."', 'from url.bin'],
    ['attachment; filename="%C3%A9t%C3%A9%20%E5%A0%B1.txt"', 'été 報.txt'],
    ['attachment; filename="100%fat 5%.txt"', '100%fat 5%.txt'],
    ["attachment; filename*=Shift_JIS''%95%F1.txt; filename=x", '報.txt'],
    ['attachment; filename="=?UTF-8?B?w6l0w6k=?= =?iso-8859-1?Q?_=E0.txt?="', 'été à.txt'],
    ['attachment; filename="=?unknown?Q?a?="', '=_unknown_Q_a_='],
    ['inline', 'from url.bin'],
  ])('%s gives a safe name', async (header, name) => {
    const { url } = await serve(reply(200, BODY, { 'content-disposition': header }));
    const destination = folder();
    expect((await download(client, `${url}/from%20url.bin?x=1`, { destination })).filename).toBe(name);
    expect(list(destination)).toEqual([name]);
  });

  test.each([
    ['/b/final.txt', 'final.txt'],
    ['/..%2F..%2Fx', 'x'],
    ['/', 'download'],
  ])('a redirect to %s names the file', async (location, name) => {
    const { url } = await serve(reply(302, '', { location }), reply(200, BODY));
    expect((await download(client, `${url}/first`, { destination: folder() })).filename).toBe(name);
  });

  test.each([false, true])('racing downloads overwrite nothing (resume: %s)', async (resume) => {
    const { url } = await serve((req, res) => reply(200, req.headers['x-n'], { etag: '"v"' })(req, res));
    const destination = folder();
    fs.writeFileSync(join(destination, 'a.txt'), 'mine');
    const texts = [...'abcdefgh'];
    const files = await Promise.all(
      texts.map((n) => download(client, `${url}/a.txt`, { destination, resume, headers: { 'x-n': n } })),
    );
    expect(files.map(({ path }) => read(path))).toEqual(texts);
    expect(list(destination)).toEqual([...texts.map((_, n) => `a (${n + 1}).txt`), 'a.txt']);
    expect(read(join(destination, 'a.txt'))).toBe('mine');
  });
});

describe('saving', () => {
  test('the default is a new temporary folder, and call options apply', async () => {
    const { url, requests } = await serve(reply(200, BODY));
    const file = await download(client, '/a.txt', { baseUrl: url, params: { v: 1 } });
    onTestFinished(() => fs.rmSync(dirname(file.path), { recursive: true }));
    expect(file).toMatchObject({ filename: 'a.txt', size: 10, contentType: 'text/plain', response: { status: 200 } });
    expect([read(file.path), requests[0].url]).toEqual([BODY, '/a.txt?v=1']);
  });

  test('a named file is replaced, and keeps its permissions', async () => {
    const { url } = await serve(reply(200, BODY));
    const path = join(folder(), 'out');
    fs.writeFileSync(path, 'old', { mode: 0o600 });
    const { mode } = fs.statSync(path);
    await download(client, url, { destination: pathToFileURL(path) });
    expect([read(path), fs.statSync(path).mode, list(dirname(path))]).toEqual([BODY, mode, ['out']]);
  });

  test.each([
    ['a string', (href) => href],
    ["another library's URL", (href) => ({ [Symbol.toStringTag]: 'URL', href, toString: () => href })],
  ])('a file: URL as %s names the file', async (_name, make) => {
    const { url } = await serve(reply(200, BODY));
    const path = join(folder(), 'a b');
    expect((await download(client, url, { destination: make(pathToFileURL(path).href) })).path).toBe(path);
  });

  test("a failure of the disk is FILE where Node's errors are of another realm, as under Jest", async () => {
    const { url } = await serve(reply(200, BODY));
    const path = join(folder(), 'file');
    fs.writeFileSync(path, '');
    vi.stubGlobal('Error', runInNewContext('Error'));
    const error = await failure(download(client, url, { destination: join(path, 'a') }));
    vi.unstubAllGlobals();
    expect(error).toMatchObject({ code: 'FILE', reason: 'ENOTDIR' });
  });

  test('no file is made until the response comes', async () => {
    const destination = folder();
    const { url } = await serve((_req, res) => res.end(JSON.stringify(list(destination))));
    expect(read((await download(client, url, { destination })).path)).toBe('[]');
  });

  test.each([
    [200, false, 'gzip'],
    [200, true, 'identity'],
    [206, false, 'gzip'],
  ])('decompress saves a %i plain, and verifies that (resume: %s)', async (status, resume, asked) => {
    const packed = gzipSync(BODY);
    const headers = { 'content-encoding': 'gzip', 'content-range': `bytes 0-${packed.length - 1}/${packed.length}` };
    const { url, requests } = await serve(reply(status, packed, headers));
    const options = { destination: folder(), decompress: true, resume, checksum: `sha256:${hash(BODY)}` };
    const { path, size } = await download(client, url, options);
    expect([read(path), size]).toEqual([BODY, 10]);
    expect(requests[0].headers['accept-encoding']).toContain(asked);
  });

  test('maxSize counts decompressed bytes', async () => {
    const { url } = await serve(reply(200, gzipSync(Buffer.alloc(1e5)), { 'content-encoding': 'gzip' }));
    const error = await failure(download(client, url, { destination: folder(), decompress: true, maxSize: 1e4 }));
    expect(error.code).toBe('TOO_LARGE');
  });

  test.each([ranged(), ranged({ most: 4, hang: true })])(
    'an onProgress that rejects fails the download',
    async (handler) => {
      const { url } = await serve(handler);
      const [destination, broken] = [folder(), new Error('broken')];
      expect(await failure(download(client, url, { destination, onProgress: () => Promise.reject(broken) }))).toBe(
        broken,
      );
      expect(list(destination)).toEqual([]);
    },
  );

  test('a missing folder is made, and an empty body is an empty file', async () => {
    const { url } = await serve(reply(200, ''));
    const root = folder();
    await download(client, `${url}/e`, { destination: `${root}/a/b/` });
    expect(read(join(root, 'a/b/e'))).toBe('');
  });

  test('a.tar.gz with Content-Encoding: gzip is saved as sent', async () => {
    const packed = gzipSync(BODY);
    const { url, requests } = await serve(reply(200, packed, { 'content-encoding': 'gzip' }));
    const { path } = await download(client, `${url}/a.tar.gz`, { destination: folder() });
    expect(fs.readFileSync(path)).toEqual(packed);
    expect(requests[0].headers['accept-encoding']).toBe('identity');
  });

  test.each([
    ['4 bytes of 10', ranged({ most: 4 }), {}, 'TRUNCATED'],
    ['a 404', reply(404, 'no'), {}, 'STATUS'],
    ['an accepted 404', reply(404, 'no'), { expectStatus: 'any' }, 'STATUS'],
    ['an unfollowed redirect', reply(302, 'x', { location: '/' }), { redirect: false }, 'STATUS'],
    ['a piece nobody asked for', reply(206, '45', { 'content-range': 'bytes 4-5/10' }), {}, 'STATUS'],
    ['a wrong checksum', ranged(), { checksum: `sha256:${hash('other')}`, resume: true }, 'CHECKSUM'],
    ['an endless body', endless(), { maxSize: 1e5 }, 'TOO_LARGE'],
    ['a timeout', ranged({ most: 4, hang: true }), { timeout: 150 }, 'TIMEOUT'],
  ])('%s fails, and leaves the destination untouched', async (_name, handler, options, code) => {
    const { url } = await serve(handler);
    const destination = join(folder(), 'out');
    fs.writeFileSync(destination, 'old');
    expect((await failure(download(client, url, { destination, ...options }))).code).toBe(code);
    expect([read(destination), list(dirname(destination))]).toEqual(['old', ['out']]);
  });

  test.each([
    `sha256:${hash(BODY).toUpperCase()}`,
    ...['sha512', 'sha1', 'md5'].map((name) => `${name}:${hash(BODY, name)}`),
    `sha384-${hash(BODY, 'sha384', 'base64')}`,
    `sha256-${hash(BODY, 'sha256', 'base64')}`,
  ])('the checksum %s passes', async (checksum) => {
    const { url } = await serve(ranged());
    expect((await download(client, url, { destination: folder(), checksum })).size).toBe(10);
  });

  test.each([
    { checksum: 'sha256:abcd' },
    { checksum: hash(BODY) },
    { checksum: '' },
    { destination: '' },
    { resume: 'yes' },
    { resume: true, method: 'POST' },
    { method: 'HEAD' },
    { headers: { range: 'bytes=1-' } },
    { decompress: 'yes' },
    { stream: 'yes' },
    { destination: 's3://bucket/key' },
    { destination: 'file:///a%2Fb' },
    { destination: new URL('http://127.0.0.1/a') },
    { destination: { toString: () => 'a' } },
    new Map([['destination', 'a']]),
    new URLSearchParams('destination=a'),
    new (class {
      toJSON() {}
    })(),
    { into: () => {} },
    { schema: { '~standard': { version: 1, vendor: 'test', validate: (value) => ({ value }) } } },
    { destinaton: 'x' },
  ])('%o is refused before sending', async (options) => {
    const { url, requests } = await serve();
    expect((await failure(download(client, url, options))).code).toBe('INVALID_OPTION');
    expect(requests).toEqual([]);
  });

  test('a place that cannot be written is refused before sending', async () => {
    const { url, requests } = await serve();
    const file = join(folder(), 'file');
    fs.writeFileSync(file, '');
    const error = await failure(download(client, url, { destination: join(file, 'x') }));
    expect([error.code, requests]).toEqual(['FILE', []]);
  });

  test('a full disk is a clear error, and releases the connection', async () => {
    const server = await serve(endless());
    const destination = folder();
    const handle = await open(new URL(import.meta.url));
    const full = Object.assign(new Error('full'), { code: 'ENOSPC', syscall: 'write' });
    const spy = vi.spyOn(Object.getPrototypeOf(handle), 'write').mockRejectedValue(full);
    onTestFinished(() => spy.mockRestore());
    await handle.close();
    const error = await failure(download(client, server.url, { destination }));
    expect(error).toMatchObject({ code: 'FILE', reason: 'ENOSPC', message: expect.stringContaining('disk is full') });
    expect(list(destination)).toEqual([]);
    await eventually(() => expect(server.open()).toBe(0));
  });

  test('an abort leaves no file', async () => {
    const { url } = await serve(ranged({ most: 4, hang: true }));
    const [destination, stop] = [folder(), new AbortController()];
    const error = await failure(
      download(client, url, { destination, signal: stop.signal, onProgress: () => stop.abort() }),
    );
    expect([error.code, list(destination)]).toEqual(['ABORTED', []]);
  });
});

describe('resume', () => {
  const resume = (url, destination, options = {}) => download(client, url, { destination, resume: true, ...options });
  const ranges = (requests) => requests.map(({ headers }) => headers.range);
  const v1 = { etag: '"v1"' };
  const now = new Date().toUTCString();

  test('goes on after each cut, with progress and a checksum for the whole file', async () => {
    const { url, requests } = await serve(ranged({ most: 2 }));
    const [destination, seen] = [folder(), []];
    const options = { checksum: `sha256:${hash(BODY)}`, expectStatus: 200, onProgress: (each) => seen.push(each) };
    expect(read((await resume(url, destination, options)).path)).toBe(BODY);
    expect(ranges(requests)).toEqual([undefined, 'bytes=2-', 'bytes=4-', 'bytes=6-', 'bytes=8-']);
    expect([requests[1].headers['if-range'], list(destination)]).toEqual(['"v1"', ['download']]);
    expect(seen.at(-1)).toEqual({ bytes: 10, total: 10, rate: expect.any(Number), timeLeft: 0, done: true });
  });

  test.each([
    ['200', reply(200, 'new content')],
    ['416', reply(416, '', { 'content-range': 'bytes */3' })],
    ['another ETag', reply(206, 'xxxxxx', { etag: '"v2"', 'content-range': 'bytes 4-9/10' })],
    ['a gap', reply(206, 'xxxx', { ...v1, 'content-range': 'bytes 6-9/10' })],
    ['another total', reply(206, 'xxxxxxx', { ...v1, 'content-range': 'bytes 4-10/11' })],
    ['no Content-Range', reply(206, 'xxxxxx', v1)],
    ['more than its range', reply(206, 'xxxxxxxx', { ...v1, 'content-range': 'bytes 4-9/10' })],
  ])('starts over when answered with %s', async (_name, answer) => {
    const { url } = await serve(ranged({ most: 4 }), answer, reply(200, 'new content'));
    const destination = folder();
    const { path } = await resume(url, destination, { checksum: `md5:${hash('new content', 'md5')}` });
    expect([read(path), list(destination)]).toEqual(['new content', ['download']]);
  });

  test('takes a range that starts early or ends early', async () => {
    const piece = reply(206, '23456', { ...v1, 'content-range': 'bytes 2-6/10' });
    const { url, requests } = await serve(ranged({ most: 4 }), piece, ranged());
    expect(read((await resume(url, folder())).path)).toBe(BODY);
    expect(ranges(requests)).toEqual([undefined, 'bytes=4-', 'bytes=7-']);
  });

  test.each([
    ['a weak ETag', { etag: 'W/"v1"' }, undefined],
    ['a fresh date', { 'last-modified': now, date: now }, undefined],
    ['an old date', { 'last-modified': new Date(0).toUTCString() }, 'bytes=4-'],
  ])('asks for a range only on a strong validator: %s', async (_name, headers, range) => {
    const { url, requests } = await serve(ranged({ most: 4, headers }), ranged({ headers }));
    expect(read((await resume(url, folder())).path)).toBe(BODY);
    expect(ranges(requests)).toEqual([undefined, range]);
  });

  test('gives up after three tries that get no further', async () => {
    const { url, requests } = await serve(ranged({ most: 4, headers: {} }));
    const destination = folder();
    expect((await failure(resume(url, destination))).code).toBe('TRUNCATED');
    expect([requests.length, list(destination)]).toEqual([4, []]);
  });

  test('maxSize and the total timeout cover the whole file', async () => {
    const unsized = (_req, res) => res.writeHead(200, v1).write('0123', () => setTimeout(() => res.destroy(), 60));
    const large = await serve(unsized, ranged());
    expect((await failure(resume(large.url, folder(), { maxSize: 8 }))).code).toBe('TOO_LARGE');
    const slow = await serve(ranged({ body: 'x'.repeat(100), most: 1 }));
    expect(await failure(resume(slow.url, folder(), { timeout: 300 }))).toMatchObject({
      code: 'TIMEOUT',
      phase: 'total',
    });
  });

  test('one of two later calls takes over what a failed call left, whose record holds no secret', async () => {
    const body = randomBytes(500).toString('hex');
    const headers = { ...v1, 'content-disposition': 'attachment; filename=a.bin' };
    const server = await serve(ranged({ body, most: 400, headers }), reply(503), ranged({ body, headers }));
    const url = `${server.url.replace('//', '//u:hunter2@')}/hunter2?token=hunter2`;
    const destination = folder();
    expect((await failure(resume(url, destination))).code).toBe('STATUS');
    expect(
      list(destination)
        .map((name) => name + read(join(destination, name)))
        .join(),
    ).not.toContain('hunter2');
    const files = await Promise.all([resume(url, destination), resume(url, destination)]);
    expect(files.map(({ path }) => read(path))).toEqual([body, body]);
    expect(ranges(server.requests.slice(2)).sort()).toEqual(['bytes=400-', undefined]);
    expect(list(destination)).toEqual(['a (1).bin', 'a.bin']);
  });

  test.each([
    ['version 1 is continued', '0123', {}, 'bytes=4-', 'report.txt'],
    ['a complete file is confirmed by its last byte', BODY, {}, 'bytes=9-', 'report.txt'],
    ['an unknown version starts over', 'xxxx', { version: 99, checksum: null }, undefined, 'file'],
    ['a damaged one starts over', 'xxxx', { total: 'ten' }, undefined, 'file'],
  ])('a stored record: %s', async (_name, saved, changes, range, filename) => {
    const server = await serve(ranged());
    const [url, destination] = [`${server.url}/file`, folder()];
    const fixture = JSON.parse(read(new URL('fixtures/resume-v1.json', import.meta.url)));
    const stem = join(destination, `.stepwire-${hash(`\n${url}`).slice(0, 32)}.0123456789abcdef`);
    // The port differs from run to run, and so does the hash of the URL.
    fs.writeFileSync(`${stem}.json`, JSON.stringify({ ...fixture, resource: hash(url), ...changes }));
    fs.writeFileSync(`${stem}.paused.part`, saved);
    expect(read((await resume(url, destination)).path)).toBe(BODY);
    expect([ranges(server.requests), list(destination)]).toEqual([[range], [filename]]);
  });
});

test.each([
  ['gives it a 2xx', (each) => each.with({ status: 200 })],
  ['copies it', async (each) => createResponse({ body: await each.bytes() })],
  ['streams it', (each) => createResponse({ body: Readable.from(each.body) })],
])('the start of a long error is not saved as the file when a step %s', async (_name, onResponse) => {
  vi.spyOn(console, 'warn').mockImplementation(() => {});
  const { url } = await serve((_req, res) => res.writeHead(404).end(Buffer.alloc(2 ** 21)));
  const destination = folder();
  const error = await failure(download(client, url, { destination, steps: [{ name: 'soften', onResponse }] }));
  expect([error.code, list(destination)]).toEqual(['TOO_LARGE', []]);
});
