let seenImmediate: unknown = null;
let seenMicrotask: unknown;
let seenTimeout: unknown;
let faked = false;

function probe(): boolean {
  if (typeof setImmediate !== 'function' || 'clock' in queueMicrotask) return true;
  // What they give is asked, and not the functions, since a tracing library may have wrapped the real ones.
  const immediate: unknown = setImmediate(() => {});
  clearImmediate(immediate as NodeJS.Immediate);
  const timer: unknown = setTimeout(() => {}, 0);
  clearTimeout(timer as NodeJS.Timeout);
  // Node, Bun and Deno all give an immediate this field, and no fake does.
  return !('_destroyed' in Object(immediate)) || typeof timer === 'number';
}

/**
 * Whether a test runner has faked or hidden `setImmediate` or `queueMicrotask`, on which undici would wait for ever,
 * or has put in a page's `setTimeout`, whose number undici would crash on.
 */
export function schedulerIsFaked(): boolean {
  const { setImmediate, queueMicrotask, setTimeout } = globalThis;
  if (setImmediate !== seenImmediate || queueMicrotask !== seenMicrotask || setTimeout !== seenTimeout) {
    seenImmediate = setImmediate;
    seenMicrotask = queueMicrotask;
    seenTimeout = setTimeout;
    faked = probe();
  }
  return faked;
}
