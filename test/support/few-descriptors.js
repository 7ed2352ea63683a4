// A program for test/faults/descriptors.long.test.ts, which runs it on the built package with a low `ulimit -n`.
import { closeSync, mkdtempSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { devNull, tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout as sleep, setImmediate as turn } from 'node:timers/promises';

const [name, json] = process.argv.slice(2);
const given = JSON.parse(json);
const load = given.commonjs ? createRequire(import.meta.url) : (id) => import(id);
const { createClient } = await load('stepwire');
const { nodeHttpAdapter } = given.adapter === 'node-http' ? await load('stepwire/adapter-node-http') : {};
const lookup = (_name, _options, done) => done(null, '127.0.0.1', 4);
const create = (options) => createClient({ retry: false, adapter: nodeHttpAdapter?.(), ...options });

/** Takes every free descriptor but `spare`, and gives the function that frees them. */
function exhaust(spare = 0) {
  const held = [];
  try {
    for (;;) held.push(openSync(devNull));
  } catch {}
  const free = (list) => list.map((each) => closeSync(each)).length;
  free(held.splice(0, spare));
  return () => free(held);
}

const outcome = (call) =>
  call.then(
    ({ data }) => String(data),
    ({ code, reason, phase }) => `${code} ${reason ?? phase}`,
  );

async function tally(count, atOnce, call) {
  const counts = {};
  let next = 0;
  const work = async () => {
    while (next < count) {
      const result = await outcome(call(next++));
      counts[result] = (counts[result] ?? 0) + 1;
    }
  };
  await Promise.all(Array.from({ length: atOnce }, work));
  return counts;
}

const programs = {
  /** Uses each feature for the first time during a shortage, and again after it. */
  async firstUses({ plain, secure, h2, socks, proxy, ca, plan }) {
    const [{ cache, diskStore }, { otel }] = [await load('stepwire/cache'), await load('stepwire/telemetry')];
    const folder = mkdtempSync(join(tmpdir(), 'stepwire-'));
    writeFileSync(join(folder, 'netrc'), 'machine 127.0.0.1 login ann password a', { mode: 0o600 });
    const features = {
      plain: [plain],
      name: [plain.replace('127.0.0.1', 'localhost'), { family: 4 }],
      tls: [secure, { tls: { ca } }],
      http2: [h2, { http2: 'only' }],
      gzip: [`${plain}/gzip`],
      socks: [plain, { proxy: socks }],
      tunnel: [secure, { proxy, tls: { ca } }],
      lenient: [plain, { lenient: true }],
      digest: [`${plain}/login`, { auth: { digest: ['ann', 'a'] } }],
      netrc: [`${plain}/login`, { auth: { netrc: join(folder, 'netrc') } }],
      disk: [plain, { steps: cache({ store: diskStore(join(folder, 'cache')) }) }],
      otel: [plain, { steps: otel() }],
    };
    const results = {};
    for (const { feature, turns, spare, time } of plan) {
      const [url, options] = features[feature];
      const client = create(options);
      let free = turns < 0 ? exhaust(spare) : undefined;
      const first = outcome(client.get(url));
      for (let i = 0; i < turns; i++) await turn();
      free ??= exhaust(spare);
      await Promise.race([first, sleep(time)]);
      free();
      results[feature] = [await first, await outcome(client.get(url))];
      await client.close();
    }
    rmSync(folder, { recursive: true, force: true });
    return results;
  },

  manyOrigins({ port, atOnce }) {
    const client = create({ lookup, pool: { keepAlive: 60_000 } });
    return tally(400, atOnce, (index) => client.post(`http://h${index}.test:${port}/gzip`));
  },

  burst({ url }) {
    const client = create({ family: 4 });
    return tally(600, 600, () => client.post(`${url}/gzip`));
  },

  async oneSocket({ url }) {
    const client = create();
    await client.get(url);
    exhaust();
    return tally(100, 100, () => client.post(url));
  },

  async noSocket({ url }) {
    await create({ pool: { keepAlive: false } }).get(url);
    await sleep(50);
    exhaust();
    const client = create({ family: 4 });
    return tally(40, 40, (index) => client.post(index % 2 ? url : url.replace('127.0.0.1', 'localhost')));
  },

  /** Idle sockets hold every descriptor when a module must be loaded, and when files must be opened. */
  async idleSockets({ url, sockets, use }) {
    const [{ download }, { file }] = [await load('stepwire/download'), await load('stepwire/multipart')];
    const client = create({ pool: { keepAlive: 60_000 } });
    const destination = join(mkdtempSync(join(tmpdir(), 'stepwire-')), 'saved');
    writeFileSync(destination, 'a');
    const calls = {
      module: () => client.get(`${url}/gzip`),
      download: () => download(client, url, { destination }).then(() => ({ data: 'ok' })),
      upload: () => client.post(url, { body: file(destination) }),
    };
    await tally(sockets, sockets, () => client.get(url));
    const free = exhaust();
    const result = await outcome(calls[use]());
    free();
    rmSync(dirname(destination), { recursive: true });
    return result;
  },

  /** The sockets of a burst could take every descriptor, and each call then needs a file while its socket is busy. */
  async busyFiles({ url, use }) {
    const [{ download }, { file }] = [await load('stepwire/download'), await load('stepwire/multipart')];
    const client = create({ family: 4 });
    const folder = mkdtempSync(join(tmpdir(), 'stepwire-'));
    writeFileSync(join(folder, 'upload'), Buffer.alloc(300_000));
    const save = (index, resume) =>
      download(client, url, { destination: join(folder, String(index)), resume }).then(({ size }) => ({ data: size }));
    const calls = {
      download: (index) => save(index, false),
      resume: (index) => save(index, true),
      upload: () => client.post(url, { multipart: { a: file(join(folder, 'upload')) } }),
    };
    const counts = await tally(200, 200, calls[use]);
    rmSync(folder, { recursive: true });
    return counts;
  },

  /** One download holds the last descriptor, and two others wait for it for longer than a second. */
  async fileTurns({ url }) {
    const { download } = await load('stepwire/download');
    const client = create({ pool: { keepAlive: Number.POSITIVE_INFINITY } });
    const folder = mkdtempSync(join(tmpdir(), 'stepwire-'));
    const save = (path, options) =>
      outcome(download(client, url + path, { destination: `${folder}/`, ...options }).then(() => ({ data: 'ok' })));
    await tally(3, 3, () => client.get(url));
    const holder = new AbortController();
    await new Promise((onProgress) => void save('/endless', { signal: holder.signal, onProgress }));
    const free = exhaust();
    const patient = save('/');
    const impatient = await save('/', { timeout: 2000 });
    holder.abort();
    const results = [impatient, await patient];
    free();
    rmSync(folder, { recursive: true });
    return results;
  },

  /** The shortage outlasts the wait to read the file, but not a wait to write it after that. */
  async cookieFile() {
    const { createJar, saveJar } = await load('stepwire/cookies');
    const path = join(mkdtempSync(join(tmpdir(), 'stepwire-')), 'cookies.txt');
    writeFileSync(path, '# Netscape HTTP Cookie File\n');
    await Promise.allSettled([sleep(1600).then(exhaust()), saveJar(createJar(), path)]);
    const text = readFileSync(path, 'utf8');
    rmSync(dirname(path), { recursive: true });
    return text;
  },

  async cassetteFile({ url }) {
    const { cassette } = await load('stepwire/testing');
    const path = join(mkdtempSync(join(tmpdir(), 'stepwire-')), 'calls.har');
    const client = create({ adapter: cassette(path, { mode: 'record' }), pool: { keepAlive: 60_000 } });
    await client.get(url);
    const free = exhaust();
    await client.get(url);
    await client.close();
    free();
    const { entries } = JSON.parse(readFileSync(path, 'utf8')).log;
    rmSync(dirname(path), { recursive: true });
    return entries.length;
  },

  /** Nothing closes the cassette, as when a test runner kills its worker. */
  async cassetteLater({ url }) {
    const { cassette } = await load('stepwire/testing');
    const path = join(mkdtempSync(join(tmpdir(), 'stepwire-')), 'calls.har');
    const client = create({ adapter: cassette(path, { mode: 'record' }), pool: { keepAlive: 60_000 } });
    const saved = () => JSON.parse(readFileSync(path, 'utf8')).log.entries.length;
    await client.get(url);
    const free = exhaust();
    await client.get(url);
    await sleep(250);
    free();
    for (let waits = 0; saved() < 2 && waits < 400; waits++) await sleep(50);
    const count = saved();
    await client.close();
    rmSync(dirname(path), { recursive: true });
    return count;
  },

  async busySocket({ url }) {
    const client = create({ timeout: { pool: 1500 } });
    await client.get(`${url}/endless`, { stream: true });
    exhaust();
    return outcome(client.get(url));
  },
};

const { stdout } = process;
stdout.write(JSON.stringify(await programs[name](given)), () => process.exit());
