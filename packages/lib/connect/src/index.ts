export { networkError, truncatedError } from './errors';
export { type ConnectOptions, connectOptions, type Declarations, type Settings, type TlsOptions } from './options';
export { settingsKey } from './settings-key';

/** Loads the part that needs Node's `net` and `tls`. */
export function loadDialer(): Promise<typeof import('./dialer')> {
  return import('./dialer');
}
export type { Dialer } from './dialer';
export { readPastWriteErrors } from './early-response';
