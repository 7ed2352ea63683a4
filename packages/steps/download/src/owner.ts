import { hostname } from 'node:os';
import { threadId } from 'node:worker_threads';
import { codeOf } from './file-errors';
import { fingerprint } from './record';

/** The owner of a partial file that nobody is writing. */
export const PAUSED = 'paused';

/** Whether a process on another host is alive cannot be checked, so its file is abandoned after this long unchanged. */
const FOREIGN_QUIET = 5 * 60_000;

/** The names of the files that this thread is writing. The set is global, so that all copies of stepwire share it. */
export function held(): Set<string> {
  const shared = globalThis as Record<symbol, Set<string> | undefined>;
  const key = Symbol.for('stepwire.download.held');
  shared[key] ??= new Set();
  return shared[key];
}

/** This thread, as it appears in the name of a partial file. */
export function ownerName(): string {
  return `${fingerprint(hostname()).slice(0, 8)}-${process.pid}-${threadId}`;
}

/** Whether the partial file called `name` has been left by its owner. */
export function isAbandoned(name: string, owner: string, modified: number): boolean {
  if (owner === PAUSED) return true;
  const self = ownerName();
  // A file in our own name may be a dead process's, since a restarted container reuses process ids. `held` tells.
  if (owner === self) return !held().has(name);
  const [host, pid] = owner.split('-');
  if (host !== self.split('-')[0]) return Date.now() - modified > FOREIGN_QUIET;
  try {
    // Signal 0 only asks whether the process exists.
    process.kill(Number(pid), 0);
    return false;
  } catch (error) {
    return codeOf(error) === 'ESRCH';
  }
}
