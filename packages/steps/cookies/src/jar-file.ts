import { randomUUID } from 'node:crypto';
import { mkdir, open, readFile, rename, rm, stat } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { StepwireError } from '@stepwire/core';
import { Cookie, type CookieJar } from 'tough-cookie';
import { checkJar, createJar } from './store';

const FORMAT = 'stepwire-cookies';
const VERSION = 1;
const MAX_FILE_BYTES = 32 * 1024 * 1024;

/** The latest save to each path. Saves take turns, so that an older one cannot land on a newer one. */
const saving = new Map<string, Promise<void>>();

function pathOf(file: string | URL): string {
  if (file instanceof URL && file.protocol === 'file:') return fileURLToPath(file);
  if (typeof file === 'string' && file !== '') return resolve(file);
  throw new StepwireError('INVALID_OPTION', 'a cookie file must be given as a path or a file: URL');
}

function fileError(verb: string, path: string, cause: unknown): StepwireError {
  const reason = (cause as NodeJS.ErrnoException).code ?? 'UNKNOWN';
  return new StepwireError('FILE', `the cookie file ${path} could not be ${verb} (${reason})`, { cause, reason });
}

function broken(path: string, why: string): StepwireError {
  return new StepwireError('COOKIE_FILE', `the cookie file ${path} ${why}; delete it to start with an empty jar`);
}

async function write(jar: CookieJar, path: string): Promise<void> {
  const { cookies } = await jar.serialize();
  const text = `${JSON.stringify({ format: FORMAT, version: VERSION, cookies }, null, 2)}\n`;
  const temporary = join(dirname(path), `.${randomUUID()}.tmp`);
  try {
    await mkdir(dirname(path), { recursive: true, mode: 0o700 });
    const handle = await open(temporary, 'wx', 0o600);
    try {
      await handle.writeFile(text);
      await handle.sync();
    } finally {
      await handle.close();
    }
    await rename(temporary, path);
  } catch (cause) {
    await rm(temporary, { force: true }).catch(() => undefined);
    throw fileError('written', path, cause);
  }
}

/** Writes the jar, session cookies included, to a file that only its owner can read. The file is replaced atomically. */
export async function saveJar(jar: CookieJar, file: string | URL): Promise<void> {
  checkJar(jar);
  const path = pathOf(file);
  const run = (): Promise<void> => write(jar, path);
  const turn = saving.get(path)?.then(run, run) ?? run();
  saving.set(path, turn);
  try {
    await turn;
  } finally {
    if (saving.get(path) === turn) saving.delete(path);
  }
}

async function read(path: string): Promise<string | undefined> {
  let bytes: Uint8Array | undefined;
  try {
    const stats = await stat(path);
    if (stats.isFile() && stats.size <= MAX_FILE_BYTES) bytes = await readFile(path);
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
    throw fileError('read', path, cause);
  }
  if (!bytes)
    throw new StepwireError('COOKIE_FILE', `${path} is not a cookie file: it must be a regular file of at most 32 MiB`);
  // The decoder drops a byte-order mark. Windows PowerShell writes UTF-16.
  return new TextDecoder(bytes[0] === 0xff && bytes[1] === 0xfe ? 'utf-16le' : 'utf-8').decode(bytes);
}

function parse(text: string, path: string): Cookie[] {
  let saved: { format?: unknown; version?: unknown; cookies?: unknown } | null;
  try {
    saved = JSON.parse(text);
  } catch {
    // No cause: the parser's message quotes the file, and so a cookie.
    throw broken(path, 'is not valid JSON');
  }
  if (saved?.format !== FORMAT) throw new StepwireError('COOKIE_FILE', `${path} is not a cookie file from saveJar`);
  if (saved.version !== VERSION) throw broken(path, `is not in format version ${VERSION}, which this stepwire reads`);
  if (!Array.isArray(saved.cookies)) throw broken(path, 'has no list of cookies');
  return saved.cookies.map((entry: unknown, index) => {
    const cookie = typeof entry === 'object' ? Cookie.fromJSON(entry) : undefined;
    if (!cookie?.domain || !cookie.path || !(cookie.key || cookie.value) || Number.isNaN(cookie.expiryTime())) {
      throw broken(path, `has a broken cookie (number ${index + 1})`);
    }
    return cookie;
  });
}

/** Reads a file that `saveJar` wrote into a new jar. A file that does not exist gives an empty jar. */
export async function loadJar(file: string | URL): Promise<CookieJar> {
  const path = pathOf(file);
  const text = await read(path);
  const jar = createJar();
  for (const cookie of text === undefined ? [] : parse(text, path)) await jar.store.putCookie(cookie);
  return jar;
}
