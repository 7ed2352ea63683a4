/** Whether `error` says that the process, or the whole system, can open no more files or sockets. */
export function lacksDescriptors(error: unknown): boolean {
  const { code, reason = code } = (error ?? {}) as { code?: unknown; reason?: unknown };
  return reason === 'EMFILE' || reason === 'ENFILE';
}

/**
 * Takes a file descriptor, and gives the function that frees it. It throws `EMFILE` or `ENFILE` if none is free, and
 * gives `undefined` on a runtime where it cannot open a file.
 */
export function takeDescriptor(): (() => void) | undefined {
  // Deno would ask its user for leave to open the file.
  const fs = 'Deno' in globalThis ? undefined : globalThis.process?.getBuiltinModule?.('node:fs');
  try {
    return fs?.closeSync.bind(fs, fs.openSync(process.execPath, 'r'));
  } catch (error) {
    if (lacksDescriptors(error)) throw error;
    return undefined;
  }
}

/** Throws `EMFILE` or `ENFILE` if no file descriptor is free. Node reports that as a missing package or host. */
export function checkDescriptors(): void {
  takeDescriptor()?.();
}

/** The milliseconds between two tries for a descriptor. */
const WAIT = 50;
/** A task gives up after this many waits in a row during which no other task had a file. */
const MAX_STALLS = 20;
/** A task that no signal can end gives up after this many waits in all. */
const MAX_WAITS = 1200;

interface Descriptors {
  /** The functions that close descriptors which are not in use. Each says whether some are free already. */
  readonly reclaimers: Set<() => boolean>;
  /** How many files are open for a transfer. */
  held: number;
  /** How many tasks have got their file so far. */
  served: number;
}

/** Each package bundles this file, so they share the state through a global. */
function descriptors(): Descriptors {
  const slots = globalThis as unknown as Record<symbol, Descriptors | undefined>;
  const slot = Symbol.for('stepwire.descriptors');
  slots[slot] ??= { reclaimers: new Set(), held: 0, served: 0 };
  return slots[slot];
}

/** Has `reclaim` called whenever `withDescriptor` finds no descriptor free. */
export function reclaimOnShortage(reclaim: () => boolean): void {
  descriptors().reclaimers.add(reclaim);
}

/**
 * Counts a file that is opened (1) or closed (-1) for a transfer. Other tasks wait for it to close, so its holder must
 * not wait for a second descriptor.
 */
export function countOpenFile(change: 1 | -1): void {
  descriptors().held += change;
}

/**
 * Runs a task that opens a file. If no descriptor is free, it closes idle sockets and tries again. It goes on while
 * other tasks are having their turn, until `signal` aborts or else for a minute. If none is, it gives up in a second.
 */
export async function withDescriptor<T>(task: () => T | Promise<T>, signal?: AbortSignal): Promise<T> {
  const shared = descriptors();
  for (let waits = 0, stalls = 0; ; waits++) {
    const { served } = shared;
    try {
      const result = await task();
      shared.served++;
      return result;
    } catch (error) {
      if (!lacksDescriptors(error) || stalls === MAX_STALLS || (!signal && waits === MAX_WAITS)) throw error;
    }
    // Descriptors that are free already must be taken at once, before a socket gets them.
    const freed = [...shared.reclaimers].filter((reclaim) => reclaim());
    if (freed.length === 0) await new Promise((resolve) => setTimeout(resolve, WAIT));
    signal?.throwIfAborted();
    stalls = shared.held > 0 || shared.served > served ? 0 : stalls + 1;
  }
}
