import { createReadStream } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { domainToASCII } from 'node:url';
import { type HttpRequest, isStepwireError, StepwireError } from '@stepwire/core';
import { splitCredentials, withDescriptor } from '@stepwire/lib-common';
import { MAX_WAIT_MS } from '@stepwire/lib-token';
import { inTime, unlessAborted } from '@stepwire/lib-wait';
import type { Login } from './credentials';
import { brokenLine, type NetrcEntry, parseNetrc } from './netrc-format';

const MAX_BYTES = 1024 * 1024;

/**
 * Reads in progress, so that a burst of calls opens a file once, and a file that hangs takes only one of Node's
 * threads.
 */
const reads = new Map<string, Promise<Uint8Array>>();

/**
 * The login for the request's host, and for the user in `url` if it has one. The `default` entry names no host, so
 * only a trusted request gets it.
 */
export async function findLogin(source: true | string, request: HttpRequest, url: string): Promise<Login | undefined> {
  const user = Buffer.from(splitCredentials(url).login?.[0] ?? '', 'latin1').toString();
  const named = source === true ? process.env.NETRC : source;
  const paths = named
    ? [named.replace(/^~(?=[/\\])/, () => homedir())]
    : ['.netrc', '_netrc'].map((name) => join(homedir(), name));
  for (const path of paths) {
    let bytes: Uint8Array;
    try {
      bytes = await inTime(unlessAborted(read(path), request.signal), () => tooLate(path), MAX_WAIT_MS);
    } catch (cause) {
      if (request.signal.aborted || isStepwireError(cause)) throw cause;
      const { code } = cause as NodeJS.ErrnoException;
      if (!named && (code === 'ENOENT' || code === 'ENOTDIR')) continue;
      const setting = source === true && named ? 'the NETRC variable' : 'auth.netrc';
      const why = code === 'EMFILE' || code === 'ENFILE' ? 'too many files are open' : `${setting} names it`;
      throw new StepwireError('NETRC', `cannot read the netrc file ${path} (${code}); ${why}`, { cause });
    }
    if (bytes.length > MAX_BYTES) {
      throw new StepwireError('NETRC', `the netrc file ${path} is over ${MAX_BYTES} bytes`, { limit: MAX_BYTES });
    }
    const entry = choose(parseNetrc(bytes, path), request, user);
    if (entry?.garbledLine) throw brokenLine(path, entry.garbledLine, 'is not UTF-8 or UTF-16; save the file as UTF-8');
    return entry?.login || entry?.password ? [entry.login || user, entry.password ?? ''] : undefined;
  }
  return undefined;
}

function tooLate(path: string): StepwireError {
  return new StepwireError('AUTH_TIMEOUT', `the netrc file ${path} could not be read within ${MAX_WAIT_MS} ms`);
}

function read(path: string): Promise<Uint8Array> {
  // `end` is inclusive, so up to MAX_BYTES + 1 bytes are read, and the extra byte reveals a file that is too long.
  const task = (): Promise<Uint8Array> => buffer(createReadStream(path, { end: MAX_BYTES }));
  const pending = reads.get(path) ?? withDescriptor(task).finally(() => reads.delete(path));
  reads.set(path, pending);
  return pending;
}

function choose(
  entries: readonly NetrcEntry[],
  { origin, trusted }: HttpRequest,
  user: string,
): NetrcEntry | undefined {
  const { hostname } = new URL(origin);
  const matches = (name: string): boolean => domainToASCII(/^[\da-f.]*:/i.test(name) ? `[${name}]` : name) === hostname;
  const own = entries.filter(({ machine }) => machine !== undefined && matches(machine));
  const defaults = trusted ? entries.filter(({ machine }) => machine === undefined) : [];
  if (!user) return own[0] ?? defaults[0];
  // An entry without a login has a password for any user.
  const forUser = (list: NetrcEntry[]): NetrcEntry | undefined =>
    list.find(({ login }) => login === user) ?? list.find(({ login }) => !login);
  return forUser(own) ?? forUser(defaults);
}
