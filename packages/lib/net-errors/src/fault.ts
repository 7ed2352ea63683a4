/** Whose connection failed. It decides where a setting can be made, and so what advice works. */
export type Owner = 'pool' | 'proxy' | 'agent' | 'dispatcher' | 'fetch';

export interface SystemError {
  name?: string;
  code?: unknown;
  message?: string;
  errors?: SystemError[];
  /** What Node's parser stopped at. */
  rawPacket?: unknown;
  /** What undici's did. */
  data?: unknown;
}

/** What an error's advice depends on. */
export interface Circumstances {
  /** Default: `pool`, a connection of our own. */
  readonly owner?: Owner | undefined;
  /** Whether the lenient parser was already in use. */
  readonly lenient?: boolean | undefined;
}
