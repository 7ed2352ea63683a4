import { accessSync, constants, createReadStream, type Stats, statSync } from 'node:fs';
import { basename, extname, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { createBody, type RequestBody, StepwireError } from '@stepwire/core';
import { mimes } from 'mrmime';
import { checkPartOptions, type PartOptions, part } from './outgoing';

/**
 * A file on disk, for `body`, `multipart` or `mixed`. Its size is read now, and it is opened for each attempt.
 *
 * @example
 * client.put(url, { body: file('video.mp4') })
 */
export function file(path: string | URL, options: PartOptions = {}): RequestBody {
  checkPartOptions(options, 'file');
  const { absolute, stats } = inspect(path);
  // A pipe or a device has no size, and gives its content once.
  const details = stats.isFile() ? { length: stats.size } : { replayable: false };
  return part(
    createBody(() => createReadStream(absolute), details),
    {
      filename: options.filename ?? basename(absolute),
      type: options.type ?? typeOf(options.filename ?? '') ?? typeOf(absolute) ?? 'application/octet-stream',
      headers: options.headers,
    },
  );
}

function inspect(path: string | URL): { absolute: string; stats: Stats } {
  if (typeof path !== 'string' && !(path instanceof URL)) {
    throw new StepwireError('INVALID_OPTION', 'file() takes a path or a file: URL; use part() for other content');
  }
  try {
    // Resolved now, so that a later change of directory cannot swap the file.
    const absolute = typeof path === 'string' ? resolve(path) : fileURLToPath(path);
    const stats = statSync(absolute);
    if (stats.isDirectory()) throw new Error('it is a folder');
    accessSync(absolute, constants.R_OK);
    return { absolute, stats };
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    const why = code === 'ENOENT' ? 'there is no such file' : message;
    throw new StepwireError('INVALID_OPTION', `file() cannot read ${JSON.stringify(String(path))}: ${why}`, { cause });
  }
}

function typeOf(name: string): string | undefined {
  const extension = extname(name).slice(1).toLowerCase();
  return Object.hasOwn(mimes, extension) ? mimes[extension] : undefined;
}
