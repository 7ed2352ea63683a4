import { type Adapter, overrideAdapters } from '@stepwire/core';

/** An interception in force. End it with `using`, or with `restore()`. */
export interface Interception extends Disposable {
  /** Gives every client its own adapter back. A second call does nothing. */
  restore(): void;
}

/**
 * Sends the requests of every client in the process to `adapter`, those of existing clients too.
 *
 * @example
 * using _ = intercept(api);
 */
export function intercept(adapter: Adapter): Interception {
  const restore = overrideAdapters(adapter);
  return { restore, [Symbol.dispose]: restore };
}
