// The built package, bundled by plain esbuild and run in Chromium. CHROMIUM names the program if it is not on the PATH.
import { spawn } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import type { ServerResponse } from 'node:http';
import { delimiter, join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { gunzipSync, gzipSync, inflateSync } from 'node:zlib';
import { type BuildResult, build } from 'esbuild';
import { type Browser, chromium } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { endless, reply, serve } from '#support/server';

const root = fileURLToPath(new URL('../..', import.meta.url));
const { exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const subpaths = Object.keys(exports).filter((name) => name !== '.' && exports[name].import?.browser);
const FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

let browser: Browser;
let bundle: BuildResult;

beforeAll(async () => {
  const contents = [
    "export * from 'stepwire';",
    ...subpaths.map((name) => `export * as '${name}' from 'stepwire/${name.slice(2)}';`),
  ].join('\n');
  bundle = await build({
    stdin: { contents, resolveDir: root },
    bundle: true,
    platform: 'browser',
    format: 'esm',
    write: false,
    metafile: true,
  });
  const executablePath =
    process.env.CHROMIUM ??
    process.env.PATH.split(delimiter)
      .map((folder) => join(folder, 'chromium'))
      .find(existsSync);
  if (!executablePath) throw new Error('install chromium, or set CHROMIUM to its path');
  browser = await chromium.launch({ executablePath, args: FLAGS });
});

afterAll(() => browser?.close());

async function newPage() {
  const page = await browser.newPage();
  onTestFinished(() => page.close());
  return page;
}

/** Opens /app/ with the bundle as `sw` and a client as `client`. The handlers answer the calls in turn. */
async function open(...handlers) {
  const html = `<!doctype html><link rel="icon" href="data:,"><script type="module">
    delete ReadableStream.prototype[Symbol.asyncIterator];
    window.ready = import('/bundle.js').then((sw) => { Object.assign(window, { sw, client: sw.createClient() }); });
  </script>`;
  const server = await serve(
    reply(200, html, { 'content-type': 'text/html' }),
    reply(200, bundle.outputFiles[0].text, { 'content-type': 'text/javascript' }),
    ...handlers,
  );
  const page = await newPage();
  await page.goto(`${server.url}/app/`);
  await page.evaluate('ready');
  return { url: server.url, run: (work, value) => page.evaluate(work, value), calls: () => server.requests.slice(2) };
}

test('bundles with no warning, no external and no Node build', () => {
  expect(subpaths).toEqual(
    expect.arrayContaining(['./core', './adapter-fetch', './streams', './progress', './behaviour']),
  );
  expect(bundle.warnings).toEqual([]);
  expect(Object.values(bundle.metafile.outputs).flatMap(({ imports }) => imports)).toEqual([]);
  expect(Object.keys(bundle.metafile.inputs).filter((name) => /^dist\/(?!browser\/)/.test(name))).toEqual([]);
});

test('a bundle holds only the steps that it imports', async () => {
  const stdin = { contents: "export { Client, baseUrl } from 'stepwire';", resolveDir: root };
  const { outputFiles } = await build({ stdin, bundle: true, platform: 'browser', format: 'esm', write: false });
  const steps = [...outputFiles[0].text.matchAll(/defineStep\(\{\s*name: "([\w-]+)"/g)].map(([, name]) => name);
  expect(steps).toEqual(['base-url']);
  expect(outputFiles[0].text).not.toContain('NODE_DEBUG');
});

test('the subpaths share one core with the root', async () => {
  const { run } = await open();
  expect(await run(() => sw.Client === sw['./core'].Client)).toBe(true);
});

test('sends and reads JSON, and leaves user-agent and compression to the browser', async () => {
  const { run, calls } = await open(
    reply(200, gzipSync('{"id":7}'), { 'content-type': 'application/json', 'content-encoding': 'gzip' }),
  );
  const got = await run(async () => {
    const { data, request } = await client.post('/users', { json: { name: 'Zoë' } });
    return [data, request.headers.has('user-agent'), request.headers.has('accept-encoding')];
  });
  expect(got).toEqual([{ id: 7 }, false, false]);
  expect(calls()[0].text).toBe('{"name":"Zoë"}');
});

test('resolves a relative URL against the page, with its parameters and credentials', async () => {
  const { run, calls } = await open(reply());
  await run(async () => {
    await sw.createClient({ auth: { bearer: 't' } }).get('users/{id}', { pathParams: { id: 'a b' }, params: { q: 1 } });
    await sw.stepwire.get('../up');
    await client.get('/x', { baseUrl: new URL('/api', location.href) });
  });
  expect(calls().map(({ url }) => url)).toEqual(['/app/users/a%20b?q=1', '/up', '/api/x']);
  expect(calls()[0].headers.authorization).toBe('Bearer t');
});

test('retries a 503', async () => {
  const { run, calls } = await open(reply(503), reply(200, 'up'));
  expect(await run(async () => (await client.get('/')).data)).toBe('up');
  expect(calls()).toHaveLength(2);
});

test("gives a redirect's final URL", async () => {
  const { run, url } = await open(reply(302, '', { location: '/new' }), reply());
  expect(await run(async () => (await client.get('/old')).url)).toBe(`${url}/new`);
});

test('gives the rows of a stream before it ends', async () => {
  let held: ServerResponse;
  const { run } = await open(
    (_req, res) => {
      held = res.writeHead(200, { 'content-type': 'application/x-ndjson' });
      res.write('1\n');
    },
    (_req, res) => {
      held.end('2\n');
      res.end();
    },
  );
  const rows = await run(async () => {
    const rows = [];
    for await (const row of sw['./streams'].ndjson(await client.get('/rows', { stream: true }))) {
      if (rows.push(row) === 1) await client.get('/more');
    }
    return rows;
  });
  expect(rows).toEqual([1, 2]);
});

test('maxSize stops an endless body and closes its connection', async () => {
  let closed: Promise<unknown>;
  const { run } = await open((req, res) => {
    closed = new Promise((resolve) => res.on('close', resolve));
    endless()(req, res);
  });
  expect(await run(() => client.get('/', { maxSize: 100_000 }).catch((error) => error.code))).toBe('TOO_LARGE');
  await closed;
});

test('uploads a form with a file', async () => {
  const { run, calls } = await open(reply());
  await run(async () => {
    const body = new FormData();
    body.set('notes', new File(['héllo'], 'notes.txt'));
    await client.post('/', { body });
  });
  const [{ body, headers }] = calls();
  const file = (await new Response(body, { headers: { 'content-type': headers['content-type'] } }).formData()).get(
    'notes',
  );
  expect([file.name, await file.text()]).toEqual(['notes.txt', 'héllo']);
});

test.each([
  ['gzip', gunzipSync],
  ['deflate', inflateSync],
])('compresses a body with %s', async (coding, undo) => {
  const { run, calls } = await open(reply());
  await run(async (compressBody) => void (await client.post('/', { json: [1], compressBody })), coding);
  const [{ body, headers }] = calls();
  expect(undo(body).toString()).toBe('[1]');
  expect(headers).toMatchObject({ 'content-encoding': coding, 'content-type': 'application/json' });
});

test('refreshes a token after a 401', async () => {
  const { run, calls } = await open(reply(401), reply());
  await run(async () => void (await client.get('/', { auth: { bearer: 'old', refresh: async () => 'new' } })));
  expect(calls().map(({ headers }) => headers.authorization)).toEqual(['Bearer old', 'Bearer new']);
});

test.each([
  ['auth.netrc', { auth: { netrc: true } }],
  ['auth.digest', { auth: { digest: ['a', 'b'] } }],
  ['compressBody', { compressBody: 'br', body: 'a' }],
  ['proxy', { proxy: false }],
])('refuses %s by name, and sends nothing', async (name, options) => {
  const { run, calls } = await open();
  const error = await run(
    (options) => client.post('/', options).catch(({ code, message }) => ({ code, message })),
    options,
  );
  expect(error).toEqual({ code: expect.stringMatching(/_OPTION$/), message: expect.stringContaining(name) });
  expect(calls()).toEqual([]);
});

test("the example's page shows its user and its log", async () => {
  const child = spawn(process.execPath, [join(root, 'examples/browser.js'), '--serve'], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  onTestFinished(() => void child.kill());
  const page = await newPage();
  for await (const line of createInterface(child.stdout)) {
    if (!line.startsWith('open ')) continue;
    await page.goto(line.slice(5));
    break;
  }
  await expect.poll(() => page.textContent('pre'), { timeout: 20_000 }).toBe('hello, Ada\nbuilt\nshipped\n');
});
