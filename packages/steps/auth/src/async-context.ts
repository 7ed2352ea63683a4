import { AsyncLocalStorage } from 'node:async_hooks';

/** A value that follows the work which `run` starts. */
export interface Context<T> {
  run<R>(value: T, work: () => R): R;
  getStore(): T | undefined;
  disable(): void;
}

/** Makes a context that holds nothing yet. */
export function createContext<T>(): Context<T> {
  return new AsyncLocalStorage<T>();
}
