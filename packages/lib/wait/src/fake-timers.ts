let seenImmediate: unknown = null;
let seenMicrotask: unknown;
let seenTimeout: unknown;
let faked = false;

function detectFakes(): boolean {
  if (typeof setImmediate !== 'function' || 'clock' in queueMicrotask) return true;
  // Inspect the returned handles and not the functions, since a tracing library may have wrapped the real functions.
  const immediate: unknown = setImmediate(() => {});
  clearImmediate(immediate as NodeJS.Immediate);
  const timer: unknown = setTimeout(() => {}, 0);
  clearTimeout(timer as NodeJS.Timeout);
  // Node, Bun and Deno all give an immediate this field, and no fake does.
  return !('_destroyed' in Object(immediate)) || typeof timer === 'number';
}

/**
 * Whether a test runner has replaced the timers in a way that breaks undici. If `setImmediate` or `queueMicrotask` is
 * faked or missing, undici waits for ever. If `setTimeout` returns a number, as a browser's does, undici crashes.
 */
export function schedulerIsFaked(): boolean {
  const { setImmediate, queueMicrotask, setTimeout } = globalThis;
  if (setImmediate !== seenImmediate || queueMicrotask !== seenMicrotask || setTimeout !== seenTimeout) {
    seenImmediate = setImmediate;
    seenMicrotask = queueMicrotask;
    seenTimeout = setTimeout;
    faked = detectFakes();
  }
  return faked;
}
