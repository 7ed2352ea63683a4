/** One value for all copies of core in the process, as when both the ESM and the CommonJS build are loaded. */
export function processWide<T>(name: string, initial: T): T {
  const slots = globalThis as unknown as Record<symbol, T | undefined>;
  const slot = Symbol.for(`stepwire.${name}`);
  slots[slot] ??= initial;
  return slots[slot];
}
