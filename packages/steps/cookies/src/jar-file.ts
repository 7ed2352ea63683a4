import { readFile, stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { StepwireError } from '@stepwire/core';
import { isUrl, lacksDescriptors, withDescriptor } from '@stepwire/lib-common';
import type { Cookie, CookieJar } from 'tough-cookie';
import { checkJar, copyCookies, createJar } from './jar';
import { formatJson, parseJson } from './json-format';
import { timeLeft } from './lifetimes';
import { formatNetscape, isNetscape, parseNetscape } from './netscape-format';
import { replaceFile } from './replace-file';

const MAX_FILE_BYTES = 32 * 1024 * 1024;

/** The latest save to each path. Saves run in turn, so that an older one cannot overwrite a newer one. */
const saving = new Map<string, Promise<void>>();

function pathOf(file: string | URL): string {
  if (isUrl(file) && file.protocol === 'file:') return fileURLToPath(file.href);
  if (typeof file === 'string' && file !== '') return resolve(file);
  throw new StepwireError('INVALID_OPTION', 'a cookie file must be given as a path or a file: URL');
}

function fileError(verb: string, path: string, cause: unknown): StepwireError {
  const reason = (cause as NodeJS.ErrnoException).code ?? 'UNKNOWN';
  return new StepwireError('FILE', `the cookie file ${path} could not be ${verb} (${reason})`, { cause, reason });
}

function isJson(bytes: Buffer): boolean {
  return /^\s*\{/.test(bytes.toString());
}

/**
 * Whether the file is a Netscape cookies.txt, which other programs read too. An empty file is judged by its extension.
 */
async function holdsNetscape(path: string): Promise<boolean> {
  const bytes = await read(path).catch((error: unknown) => {
    // The write might find a descriptor, and would then turn a cookies.txt into JSON.
    if (lacksDescriptors(error)) throw error;
  });
  if (!bytes || isJson(bytes)) return false;
  return bytes.toString().trim() === '' ? /\.txt$/i.test(path) : isNetscape(bytes.toString('latin1'));
}

async function write(jar: CookieJar, path: string): Promise<void> {
  const cookies = await copyCookies(jar);
  const bytes = (await holdsNetscape(path))
    ? Buffer.from(formatNetscape(cookies), 'latin1')
    : Buffer.from(formatJson(cookies.map((cookie) => cookie.toJSON())));
  await replaceFile(path, bytes).catch((cause: unknown) => {
    throw fileError('written', path, cause);
  });
}

/**
 * Writes the jar, session cookies included, to a file that only its owner can read. The file is replaced atomically.
 * A Netscape cookies.txt keeps its format, and any other file is written as JSON.
 */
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

async function read(path: string): Promise<Buffer | undefined> {
  let bytes: Buffer | undefined;
  try {
    const stats = await stat(path);
    if (stats.isFile() && stats.size <= MAX_FILE_BYTES) bytes = await withDescriptor(() => readFile(path));
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
    throw fileError('read', path, cause);
  }
  if (!bytes)
    throw new StepwireError('COOKIE_FILE', `${path} is not a cookie file: it must be a regular file of at most 32 MiB`);
  return fromEditor(bytes);
}

/**
 * Undoes what a text editor may have done: drops a byte-order mark, and converts UTF-16 to UTF-8. UTF-16 is recognised
 * by its mark or by a zero byte.
 */
function fromEditor(bytes: Buffer): Buffer {
  const [first, second, third] = bytes;
  if ((first === 0xff && second === 0xfe) || second === 0)
    return Buffer.from(new TextDecoder('utf-16le').decode(bytes));
  if ((first === 0xfe && second === 0xff) || first === 0) return Buffer.from(new TextDecoder('utf-16be').decode(bytes));
  return first === 0xef && second === 0xbb && third === 0xbf ? bytes.subarray(3) : bytes;
}

function parse(bytes: Buffer, path: string): Cookie[] {
  if (isJson(bytes)) return parseJson(bytes.toString(), path);
  const text = bytes.toString('latin1');
  if (isNetscape(text)) return parseNetscape(text, path);
  throw new StepwireError('COOKIE_FILE', `${path} is not a cookie file from saveJar, nor a Netscape cookies.txt`);
}

/**
 * Reads a file that `saveJar` wrote, or a Netscape cookies.txt, into a new jar. A missing or empty file gives an empty
 * jar.
 */
export async function loadJar(file: string | URL): Promise<CookieJar> {
  const path = pathOf(file);
  const bytes = await read(path);
  const jar = createJar();
  for (const cookie of bytes ? parse(bytes, path) : []) {
    await jar.store.putCookie(cookie);
    // This starts the count by the steady clock, so that setting the clock back from now on does not prolong the cookie.
    timeLeft(jar, cookie);
  }
  return jar;
}
