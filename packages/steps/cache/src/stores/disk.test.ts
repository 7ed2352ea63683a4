import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, onTestFinished, test, vi } from 'vitest';
import { eventually } from '#support/time';
import { diskStore } from './disk';

const FIXTURE = new URL('fixtures/disk-v1/', import.meta.url);
const small = Uint8Array.of(0, 1, 254, 255);

function folder() {
  const path = fs.mkdtempSync(join(tmpdir(), 'stepwire-disk-'));
  onTestFinished(() => fs.rmSync(path, { recursive: true }));
  return path;
}

// A slow sweep outlasts the write that began it.
const swept = (check) => eventually(check, 10_000);
const filesIn = (dir) => fs.readdirSync(dir).map((name) => join(dir, name));
const bytesIn = (dir) => filesIn(dir).reduce((sum, path) => sum + fs.statSync(path).size, 0);

function age(dir) {
  const past = new Date(Date.now() - 3_600_000);
  for (const path of filesIn(dir)) fs.utimesSync(path, past, past);
}

/** Runs `code` on the built package in another process, and gives its exit code and signal. */
function inProcess(dir, code) {
  const script = `import { diskStore } from 'stepwire/cache'; const dir = process.argv[1]; ${code}`;
  return once(spawn(process.execPath, ['--input-type=module', '-e', script, dir], { stdio: 'inherit' }), 'exit');
}

test('reads and writes the committed layout', async () => {
  const [old, fresh] = [folder(), folder()];
  fs.cpSync(FIXTURE, old, { recursive: true });
  expect(await diskStore(pathToFileURL(old)).get('kept')).toEqual(small);
  expect(await diskStore(old).get('expired')).toBeUndefined();
  await diskStore(fresh).set('kept', small);
  const [name] = fs.readdirSync(fresh);
  expect(fs.readFileSync(join(fresh, name))).toEqual(fs.readFileSync(new URL(name, FIXTURE)));
});

test.skipIf(process.platform === 'win32')("defaults to a private folder in the OS's cache folder", async () => {
  const home = folder();
  onTestFinished(() => vi.unstubAllEnvs());
  vi.stubEnv('HOME', home);
  for (const [xdg, parent] of [
    [join(home, 'xdg'), 'xdg'],
    ['', process.platform === 'darwin' ? 'Library/Caches' : '.cache'],
  ]) {
    vi.stubEnv('XDG_CACHE_HOME', xdg);
    await diskStore().set('a', small);
    const dir = join(home, parent, 'stepwire');
    expect([dir, ...filesIn(dir)].map((path) => fs.statSync(path).mode & 0o777)).toEqual([0o700, 0o600]);
  }
});

test.each([
  ['emptied', () => ''],
  ['cut', (file) => file.subarray(0, -1)],
  ['changed', (file) => file.fill(7, file.length - 1)],
])('a file that was %s is reported once and removed', async (_, damage) => {
  const dir = folder();
  const store = diskStore(dir);
  await store.set('a', small);
  const [path] = filesIn(dir);
  fs.writeFileSync(path, damage(fs.readFileSync(path)));
  await expect(store.get('a')).rejects.toMatchObject({ code: 'CACHE_STORE' });
  expect(await store.get('a')).toBeUndefined();
});

test('stays within maxBytes, keeping what is in use and what is not its own', async () => {
  const dir = folder();
  const foreign = ['notes.txt', 'a.tmp', 'f'.repeat(64)];
  for (const name of foreign) fs.writeFileSync(join(dir, name), '');
  const store = diskStore(dir, { maxBytes: 50_000 });
  for (let at = 0; at < 20; at++) {
    await store.set(`${at}`, new Uint8Array(10_000));
    await swept(() => expect(bytesIn(dir)).toBeLessThanOrEqual(50_000));
    await swept(() => age(dir));
    expect(await store.get('0')).toHaveLength(10_000);
  }
  await store.set('0', new Uint8Array(50_000));
  expect(await store.get('0')).toBeUndefined();
  expect(await store.get('19')).toHaveLength(10_000);
  expect(fs.readdirSync(dir)).toEqual(expect.arrayContaining(foreign));
});

test('a burst of writes ends within maxBytes', async () => {
  const dir = folder();
  const store = diskStore(dir, { maxBytes: 100_000 });
  await Promise.all(Array.from({ length: 100 }, (_, at) => store.set(`${at}`, new Uint8Array(5000))));
  await swept(() => {
    expect(bytesIn(dir)).toBeLessThanOrEqual(100_000);
    expect(bytesIn(dir)).toBeGreaterThan(50_000);
  });
});

test('a delete is not undone by the write before it', async () => {
  const store = diskStore(folder());
  await Promise.all([store.set('a', new Uint8Array(2e6)), store.delete('a')]);
  expect(await store.get('a')).toBeUndefined();
});

test('a process killed while writing leaves the old entry, and a temporary that is swept once stale', async () => {
  const dir = folder();
  await diskStore(dir).set('a', small);
  const exit = await inProcess(
    dir,
    `import fs from 'node:fs';
    (function watch() {
      const partial = fs.readdirSync(dir).find((name) => name.endsWith('.tmp'));
      if (partial && fs.statSync(dir + '/' + partial).size > 0) process.kill(process.pid, 'SIGKILL');
      setImmediate(watch).unref();
    })();
    await diskStore(dir).set('a', new Uint8Array(2e7));`,
  );
  expect(exit).toEqual([null, 'SIGKILL']);
  expect(await diskStore(dir).get('a')).toEqual(small);
  await diskStore(dir).set('b', small);
  expect(filesIn(dir)).toHaveLength(3);
  age(dir);
  await diskStore(dir).set('b', small);
  await swept(() => expect(filesIn(dir)).toHaveLength(2));
});

test('processes that write, read and evict at once see only whole entries', async () => {
  const dir = folder();
  const worker = (id) => `
    import assert from 'node:assert';
    const store = diskStore(dir, { maxBytes: 200_000 });
    let hits = 0;
    for (let at = 0; at < 100; at++) {
      await store.set('k' + (at % 12), new Uint8Array(${id} * 10_000).fill(${id}));
      const value = await store.get('k' + ((at * 5) % 12));
      if (value) assert(++hits && value.every((byte) => byte * 10_000 === value.length));
      if (at % 9 === 0) await store.delete('k' + (at % 12));
    }
    assert(hits > 0);`;
  const exits = await Promise.all([1, 2, 3].map((id) => inProcess(dir, worker(id))));
  expect(exits.map(([code]) => code)).toEqual([0, 0, 0]);
  expect(bytesIn(dir)).toBeLessThanOrEqual(200_000 * 1.3);
});
