import { createHash, randomBytes } from 'node:crypto';
import { lstat, mkdir, readdir, readFile, rename, rm, utimes, writeFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { isAbsolute, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { StepwireError } from '@stepwire/core';
import { isUrl } from '@stepwire/lib-common';
import { KeyedQueue } from '../keyed-queue';
import { type CacheStore, expiryOf } from './store';

// A file is MAGIC, the SHA-256 of all that follows it, the expiry (float64, big-endian), and the value.
// The digest stands in for fsync: a file that a power cut left incomplete is found out when read.
const MAGIC = Buffer.from('SWC1');
const EXPIRY_AT = MAGIC.length + 32;
const VALUE_AT = EXPIRY_AT + 8;

const OWN_FILE = /^[0-9a-f]{64}\.stepwire(\.[0-9a-f]{16}\.tmp)?$/;
const ABANDONED_AFTER = 10 * 60_000;
const BLOCK = 4096;
/** The share of `maxBytes` that a sweep leaves free, and that a process may write before it sweeps again. */
const SLACK = 0.1;
const STATS_AT_ONCE = 64;
const SWEEP_WAIT = 100;

/** The store behind `diskStore`. It takes no locks: a file appears whole, by rename, and may vanish at any time. */
export function openFolder(dir: string | URL | undefined, maxBytes: number): CacheStore {
  const folder = isUrl(dir) ? fileURLToPath(dir.href) : resolve(dir ?? join(osCacheFolder(), 'stepwire'));
  const pathOf = (key: string): string => join(folder, `${sha256(key).toString('hex')}.stepwire`);
  // The operations on each file run in order, so that a slow write cannot undo the delete that followed it.
  const queue = new KeyedQueue();
  // `room` is how many bytes may be written before the next sweep. It starts at 0, since the folder's size is unknown
  // until the first sweep.
  let room = 0;

  async function read(path: string): Promise<Uint8Array | undefined> {
    const file = await readFile(path).catch(unlessMissing);
    if (!file) return undefined;
    if (!isIntact(file)) {
      await rm(path, { force: true });
      throw new StepwireError('CACHE_STORE', `the cache file ${path} was damaged, and has been removed`);
    }
    const now = new Date();
    if (file.readDoubleBE(EXPIRY_AT) <= now.getTime()) return undefined;
    // The file's time only orders evictions, so a failure is ignored and a read-only folder still serves.
    await utimes(path, now, now).catch(() => {});
    return new Uint8Array(file.buffer, file.byteOffset + VALUE_AT, file.length - VALUE_AT);
  }

  async function write(path: string, file: Buffer): Promise<void> {
    const temporary = `${path}.${randomBytes(8).toString('hex')}.tmp`;
    await mkdir(folder, { recursive: true, mode: 0o700 });
    try {
      await writeFile(temporary, file, { mode: 0o600, flag: 'wx' });
      await rename(temporary, path);
    } catch (error) {
      await rm(temporary, { force: true }).catch(() => {});
      throw error;
    }
  }

  async function sweepIfDue(): Promise<void> {
    if (room >= 0) return;
    // Writes that end during the sweep count against the room that it makes.
    room = 0;
    const total = await sweep(folder, maxBytes);
    room += Math.min(maxBytes - total, maxBytes * SLACK);
  }

  return {
    get(key) {
      const path = pathOf(key);
      return queue.run(path, () => read(path));
    },
    async set(key, value, ttl) {
      const path = pathOf(key);
      const size = Math.max(VALUE_AT + value.length, BLOCK);
      if (size > maxBytes) return queue.run(path, () => rm(path, { force: true }));
      const file = encode(value, expiryOf(ttl));
      await queue.run(path, () => write(path, file));
      room -= size;
      await waitBriefly(queue.run(folder, sweepIfDue));
    },
    delete(key) {
      const path = pathOf(key);
      return queue.run(path, () => rm(path, { force: true }));
    },
  };
}

/**
 * Waits for a sweep for at most `SWEEP_WAIT`, and then lets it go on in the background. A large folder takes longer to
 * sweep than the cache waits for a write.
 */
function waitBriefly(sweeping: Promise<void>): Promise<void> {
  return new Promise((done, fail) => {
    const timer = setTimeout(done, SWEEP_WAIT);
    sweeping.then(done, fail).finally(() => clearTimeout(timer));
  });
}

/** Removes abandoned temporaries and, over `maxBytes`, the entries used least recently. Returns the bytes left. */
async function sweep(folder: string, maxBytes: number): Promise<number> {
  const names = ((await readdir(folder).catch(unlessMissing)) ?? []).filter((name) => OWN_FILE.test(name));
  const entries: { path: string; size: number; used: number }[] = [];
  async function inspect(name: string): Promise<void> {
    const path = join(folder, name);
    const stats = await lstat(path).catch(unlessMissing);
    if (!stats?.isFile()) return;
    if (!name.endsWith('.tmp')) entries.push({ path, size: Math.max(stats.size, BLOCK), used: stats.mtimeMs });
    else if (Date.now() - stats.mtimeMs > ABANDONED_AFTER) await rm(path, { force: true });
  }
  for (let at = 0; at < names.length; at += STATS_AT_ONCE) {
    await Promise.all(names.slice(at, at + STATS_AT_ONCE).map(inspect));
  }
  let total = entries.reduce((sum, { size }) => sum + size, 0);
  if (total <= maxBytes) return total;
  // The newest entry stays, even if it alone takes up the slack.
  for (const { path, size } of entries.sort((a, b) => a.used - b.used).slice(0, -1)) {
    if (total <= maxBytes * (1 - SLACK)) break;
    await rm(path, { force: true });
    total -= size;
  }
  return total;
}

function encode(value: Uint8Array, expires: number): Buffer {
  const file = Buffer.concat([MAGIC, Buffer.alloc(VALUE_AT - MAGIC.length), value]);
  file.writeDoubleBE(expires, EXPIRY_AT);
  file.set(sha256(file.subarray(EXPIRY_AT)), MAGIC.length);
  return file;
}

function isIntact(file: Buffer): boolean {
  const head = Buffer.concat([MAGIC, sha256(file.subarray(EXPIRY_AT))]);
  return file.length >= VALUE_AT && head.equals(file.subarray(0, EXPIRY_AT));
}

function osCacheFolder(): string {
  const { LOCALAPPDATA, XDG_CACHE_HOME } = process.env;
  if (process.platform === 'win32') return LOCALAPPDATA || join(homedir(), 'AppData', 'Local');
  // The XDG specification says to ignore a relative path.
  if (XDG_CACHE_HOME && isAbsolute(XDG_CACHE_HOME)) return XDG_CACHE_HOME;
  return join(homedir(), process.platform === 'darwin' ? 'Library/Caches' : '.cache');
}

function sha256(data: string | Uint8Array): Buffer {
  return createHash('sha256').update(data).digest();
}

function unlessMissing(error: NodeJS.ErrnoException): undefined {
  if (error.code !== 'ENOENT') throw error;
  return undefined;
}
