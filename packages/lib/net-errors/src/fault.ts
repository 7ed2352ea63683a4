/**
 * Who owns the connection that failed. That decides where the user can change a setting, and so which advice to give.
 */
export type Owner = 'pool' | 'proxy' | 'agent' | 'dispatcher' | 'fetch';

export interface SystemError {
  name?: string;
  code?: unknown;
  message?: string;
  errors?: SystemError[];
  /** The bytes at which Node's parser stopped. */
  rawPacket?: unknown;
  /** The bytes at which undici's parser stopped. */
  data?: unknown;
}

/** What an error's advice depends on. */
export interface Circumstances {
  /** Default: `pool`, a connection of our own. */
  readonly owner?: Owner | undefined;
  /** Whether the lenient parser was already in use. */
  readonly lenient?: boolean | undefined;
}
