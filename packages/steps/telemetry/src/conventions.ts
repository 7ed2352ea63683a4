// OpenTelemetry's semantic conventions for HTTP clients: https://opentelemetry.io/docs/specs/semconv/http/
import { type HttpRequest, isStepwireError, type Outcome, redactUrl } from '@stepwire/core';
import { codeOf, isFault } from './watch';

/** Attributes of a span or a measurement. */
export type Attributes = Record<string, string | number>;

/** The advised buckets of `http.client.request.duration`, in seconds. */
export const DURATION_BOUNDS: number[] = [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10];

const METHODS = ['CONNECT', 'DELETE', 'GET', 'HEAD', 'OPTIONS', 'PATCH', 'POST', 'PUT', 'QUERY', 'TRACE'];
const VERSIONS: Record<string, string> = { 'http/1.0': '1.0', 'http/1.1': '1.1', h2: '2' };

/** What is known at the start and takes few values, so that it suits metrics too. */
export function requestAttributes(request: HttpRequest, template: string | undefined): Attributes {
  const { hostname, port, protocol } = new URL(request.url);
  return {
    'http.request.method': METHODS.includes(request.method) ? request.method : '_OTHER',
    'server.address': hostname.replace(/^\[|\]$/g, ''),
    'server.port': Number(port || (protocol === 'https:' ? 443 : 80)),
    ...(template && { 'url.template': template }),
  };
}

/** What only the span is told at the start. */
export function spanAttributes(request: HttpRequest, resends: number): Attributes {
  const url = new URL(request.url);
  if (url.username || url.password) Object.assign(url, { username: 'REDACTED', password: '' });
  return {
    'url.full': redactUrl(url.href).replaceAll('[redacted]', 'REDACTED'),
    ...(resends > 0 && { 'http.request.resend_count': resends }),
    ...(!METHODS.includes(request.method) && { 'http.request.method_original': request.method }),
  };
}

/** The method and the template, never the path. */
export function spanName(request: HttpRequest, template: string | undefined): string {
  const method = METHODS.includes(request.method) ? request.method : 'HTTP';
  return template ? `${method} ${template}` : method;
}

/** What is known at the end. It has `error.type` exactly when the span is an error. */
export function outcomeAttributes({ response, error }: Outcome): Attributes {
  const attributes: Attributes = {};
  const version = VERSIONS[response?.connection?.protocol ?? ''];
  if (version) attributes['network.protocol.version'] = version;
  if (response) attributes['http.response.status_code'] = response.status;
  if (isFault(error)) attributes['error.type'] = errorType(error);
  else if (response && response.status >= 400) attributes['error.type'] = String(response.status);
  return attributes;
}

function errorType(error: unknown): string {
  const named = isStepwireError(error, 'NETWORK') || isStepwireError(error, 'TLS');
  return named && typeof error.reason === 'string' && error.reason !== 'UNKNOWN' ? error.reason : codeOf(error);
}
