import type { Context } from './async-context';

/** A browser cannot follow asynchronous work, so a refresh that waits for itself ends only by its time limit. */
export function createContext<T>(): Context<T> {
  return { run: (_value, work) => work(), getStore: () => undefined, disable() {} };
}
