import { randomBytes } from 'node:crypto';
import { constants } from 'node:fs';
import { access, link, mkdir, mkdtemp, realpath, rename, rm, stat, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, dirname, join, resolve, sep } from 'node:path';
import { StepwireError } from '@stepwire/core';
import { withDescriptor } from '@stepwire/lib-common';
import { codeOf, ifMissing, onDisk } from './file-errors';
import { withSuffix } from './filename';

/** Where a download goes. */
export interface Target {
  readonly folder: string;
  /** The name that the user gave. Without one, the server chooses. */
  readonly name?: string;
  /** The permissions of the file that will be replaced. */
  readonly mode?: number;
  /** Whether the folder was made for this download alone. */
  readonly temporary?: boolean;
}

const MAX_NUMBERED = 100;

/** Works out what the path `given` names, makes its folder, and finds out before any request if it can be written. */
export async function prepareTarget(given: string | undefined): Promise<Target> {
  const target = await findTarget(given);
  await onDisk(target.folder, () => access(target.folder, constants.W_OK));
  return target;
}

function findTarget(given: string | undefined): Promise<Target> {
  if (given === undefined) {
    return onDisk(tmpdir(), async () => ({ folder: await mkdtemp(join(tmpdir(), 'stepwire-')), temporary: true }));
  }
  const path = resolve(given);
  return onDisk(path, async (): Promise<Target> => {
    const found = await stat(path).catch(ifMissing);
    if (found?.isDirectory()) return { folder: path };
    const isFolder = given.endsWith('/') || given.endsWith(sep);
    if (!found) {
      await mkdir(isFolder ? path : dirname(path), { recursive: true });
      return isFolder ? { folder: path } : { folder: dirname(path), name: basename(path) };
    }
    // Refuse a device or a pipe, because the final rename would replace it and not write to it.
    if (isFolder || !found.isFile()) {
      const kind = isFolder ? 'a folder' : 'a regular file or a folder';
      throw new StepwireError('INVALID_OPTION', `the destination ${path} is not ${kind}`);
    }
    const real = await realpath(path);
    return { folder: dirname(real), name: basename(real), mode: found.mode & 0o777 };
  });
}

/**
 * Moves the finished file at `from` to its final name, and returns its path. An existing file is replaced only if the
 * user gave its name; otherwise the new one is numbered.
 */
export async function publish(from: string, target: Target, suggested: string): Promise<string> {
  if (target.name !== undefined) {
    const path = join(target.folder, target.name);
    await rename(from, path);
    return path;
  }
  for (let taken = 0; ; taken++) {
    const mark = taken > MAX_NUMBERED ? randomBytes(6).toString('hex') : taken;
    const path = join(target.folder, taken === 0 ? suggested : withSuffix(suggested, ` (${mark})`));
    try {
      await moveUnlessTaken(from, path);
      return path;
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') throw error;
    }
  }
}

/**
 * Moves a file, or fails with EEXIST. It uses a hard link, which unlike a rename fails atomically if the name is taken.
 */
async function moveUnlessTaken(from: string, to: string): Promise<void> {
  try {
    await link(from, to);
  } catch (error) {
    if (codeOf(error) === 'EEXIST') throw error;
    // FAT and some network file systems have no hard links, so reserve the name with an empty file and rename over it.
    await withDescriptor(() => writeFile(to, '', { flag: 'wx' }));
    await rename(from, to).catch(async (failure: unknown) => {
      await rm(to, { force: true });
      throw failure;
    });
  }
  await rm(from, { force: true });
}
