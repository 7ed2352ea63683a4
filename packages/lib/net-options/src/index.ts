export { onSameOrigin } from './aside';
export {
  type ConnectOptions,
  connectOptions,
  DEFAULT_CONNECTIONS,
  type Declarations,
  type LenientOptions,
  type Lookup,
  lenientOptions,
  type PoolOptions,
  type ProxyOptions,
  refuseBeside,
  type Settings,
  type TcpOptions,
} from './options';
export { ownOptionsFilter } from './own-options';
export { type ProxyServer, proxyServer, settingsFor } from './proxy';
export { canonicalText, settingsKey } from './settings-key';
export type { TlsOptions } from './tls-options';
