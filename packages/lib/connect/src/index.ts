export { networkError, truncatedError } from './errors';
export {
  type ConnectOptions,
  connectOptions,
  DEFAULT_CONNECTIONS,
  type Declarations,
  type Lookup,
  type PoolOptions,
  type ProxyOptions,
  refuseBeside,
  type Settings,
  type TlsOptions,
} from './options';
export { type ProxyServer, proxyServer, settingsFor } from './proxy';
export { settingsKey } from './settings-key';
