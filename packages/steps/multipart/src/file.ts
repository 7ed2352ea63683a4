import { once } from 'node:events';
import { accessSync, constants, createReadStream, type ReadStream, type Stats, statSync } from 'node:fs';
import { basename, extname, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { createBody, type RequestBody, StepwireError } from '@stepwire/core';
import { countOpenFile, isUrl, withDescriptor } from '@stepwire/lib-common';
import { checkPartOptions, type PartOptions, part } from './outgoing';

let typesByExtension: Map<string, string> | undefined;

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
    createBody(() => withDescriptor(() => openStream(absolute)), details),
    {
      filename: options.filename ?? basename(absolute),
      type: options.type ?? typeOf(options.filename ?? '') ?? typeOf(absolute) ?? 'application/octet-stream',
      headers: options.headers,
    },
  );
}

async function openStream(path: string): Promise<ReadStream> {
  const stream = createReadStream(path);
  await once(stream, 'open');
  countOpenFile(1);
  return stream.once('close', () => countOpenFile(-1));
}

function inspect(path: string | URL): { absolute: string; stats: Stats } {
  if (typeof path !== 'string' && !isUrl(path)) {
    throw new StepwireError('INVALID_OPTION', 'file() takes a path or a file: URL; use part() for other content');
  }
  try {
    // The path is resolved now, so that a later change of the working directory cannot select another file.
    const text = String(path);
    const absolute = isUrl(path) || /^file:\//i.test(text) ? fileURLToPath(text) : resolve(text);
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
  typesByExtension ??= loadTypes();
  return typesByExtension.get(extname(name).slice(1).toLowerCase());
}

function loadTypes(): Map<string, string> {
  // `file` is synchronous, so it cannot use `import()`. The build replaces this `require` with the table itself, which
  // is then evaluated only when this function runs.
  const table: Record<string, { source?: string; extensions?: string[] }> = require('mime-db');
  const ranked = Object.entries(table)
    .flatMap(([type, { source, extensions }]) => (extensions ? { type, extensions, rank: rankOf(type, source) } : []))
    .sort((a, b) => a.rank - b.rank);
  return new Map(ranked.flatMap(({ type, extensions }) => extensions.map((extension) => [extension, type] as const)));
}

/**
 * Ranks a media type, to choose among those that share an extension. The highest wins: by its tree (RFC 6838, section
 * 3), then its source, then its kind.
 */
function rankOf(type: string, source: string | undefined): number {
  const tree = /\/(?:x[-.]|prs\.)/.test(type) ? 0 : type.includes('/vnd.') ? 1 : 2;
  const authority = ['nginx', 'apache', undefined, 'iana'].indexOf(source);
  const kind = ['application', 'text', 'font', 'audio', 'video'].indexOf(type.slice(0, type.indexOf('/')));
  return tree * 100 + authority * 10 + kind - type.length / 100;
}
