import { scheduler } from 'node:timers/promises';

// Test runners fake `queueMicrotask` and `setImmediate`, even the one in node:timers. These functions use neither, so
// that sockets keep working under a fake clock.

const RESOLVED: Promise<void> = Promise.resolve();

/** Runs `callback` once the running code has returned. */
export function soon(callback: () => unknown): void {
  void RESOLVED.then(callback);
}

/** Runs `callback` once the event loop has polled for I/O. */
export function afterPoll(callback: () => unknown): void {
  void scheduler.yield().then(callback);
}
