export { type CurlSettings, toCurl } from './curl';
export type { Histogram } from './histogram';
export { type Logger, type LogLevel, type LogRecord, type LogSettings, log } from './log';
export {
  type HostMetrics,
  type MetricsSettings,
  type MetricsSnapshot,
  type MetricsStep,
  metrics,
  type PoolMetrics,
} from './metrics';
export { type OtelSettings, otel } from './otel';
