import type { AsyncLocalStorage } from 'node:async_hooks';

/** A value that follows the work which `run` starts. */
export interface Context<T> {
  run<R>(value: T, work: () => R): R;
  getStore(): T | undefined;
  disable(): void;
}

/** Makes a context that holds nothing yet. */
export function createContext<T>(): Context<T> {
  let storage: AsyncLocalStorage<T> | undefined;
  return {
    run(value, work) {
      // The module is not imported, since the entry of stepwire must load no `node:` module.
      const hooks = globalThis.process?.getBuiltinModule?.('node:async_hooks');
      storage ??= hooks && new hooks.AsyncLocalStorage<T>();
      return storage ? storage.run(value, work) : work();
    },
    getStore: () => storage?.getStore(),
    disable: () => storage?.disable(),
  };
}
