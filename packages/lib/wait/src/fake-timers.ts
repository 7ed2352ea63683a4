let seenImmediate: unknown = null;
let seenMicrotask: unknown;
let faked = false;

function probe(): boolean {
  if (typeof setImmediate !== 'function' || 'clock' in queueMicrotask) return true;
  // What it gives is asked, and not the function, since a tracing library may have wrapped the real one.
  const immediate: unknown = setImmediate(() => {});
  clearImmediate(immediate as NodeJS.Immediate);
  // Node, Bun and Deno all give it this field, and no fake does.
  return !('_destroyed' in Object(immediate));
}

/** Whether a test runner has faked or hidden `setImmediate` or `queueMicrotask`. undici would wait for them for ever. */
export function schedulerIsFaked(): boolean {
  if (globalThis.setImmediate !== seenImmediate || globalThis.queueMicrotask !== seenMicrotask) {
    seenImmediate = globalThis.setImmediate;
    seenMicrotask = globalThis.queueMicrotask;
    faked = probe();
  }
  return faked;
}
