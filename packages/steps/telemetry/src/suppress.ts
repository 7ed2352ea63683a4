import type * as Api from '@opentelemetry/api';

/**
 * The SDK's tracers and propagators do nothing while this context key is set. Only the SDK exports the key, but
 * `createContextKey` gives the same key for the same name.
 */
const SUPPRESSED = 'OpenTelemetry SDK Context Key SUPPRESS_TRACING';
const BY_US = 'stepwire suppressed tracing';

/** A context in which instrumentation of undici or node:http adds no second span and no second `traceparent`. */
export function soleTracer({ createContextKey }: typeof Api, context: Api.Context): Api.Context {
  if (context.getValue(createContextKey(SUPPRESSED))) return context;
  return context.setValue(createContextKey(SUPPRESSED), true).setValue(createContextKey(BY_US), true);
}

/**
 * Undoes `soleTracer` for a call made within an exchange, such as one for credentials. Tracing that someone else
 * suppressed stays suppressed.
 */
export function tracingAgain({ createContextKey }: typeof Api, context: Api.Context): Api.Context {
  if (!context.getValue(createContextKey(BY_US))) return context;
  return context.deleteValue(createContextKey(SUPPRESSED)).deleteValue(createContextKey(BY_US));
}
