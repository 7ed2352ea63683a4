import { StepwireError } from '@stepwire/core';

const CAUSES: Readonly<Record<string, string>> = {
  ENOSPC: 'the disk is full',
  EDQUOT: 'the disk quota is used up',
  EFBIG: 'the file is too large for the file system',
  EACCES: 'permission is denied',
  EPERM: 'permission is denied',
  EROFS: 'the file system is read-only',
  ENOTDIR: 'a part of the path is not a folder',
  ENAMETOOLONG: 'the name is too long',
};

/** The system's code for a failure, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

/** Runs work on the file system, and reports its failure as `FILE`. */
export async function onDisk<T>(path: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (cause) {
    // A system error is recognised by `syscall`. Under Jest, Node's errors come from another realm and fail
    // `instanceof`.
    const { syscall, code: reason, message } = (cause ?? {}) as NodeJS.ErrnoException;
    if (cause instanceof StepwireError || syscall === undefined) throw cause;
    const why = CAUSES[reason ?? ''] ?? message;
    throw new StepwireError('FILE', `cannot save to ${path}: ${why}; destination sets the place`, { cause, reason });
  }
}

/** A handler for `catch` that turns a missing file into `undefined`, and rethrows any other error. */
export function ifMissing(error: unknown): undefined {
  if (codeOf(error) !== 'ENOENT') throw error;
}
