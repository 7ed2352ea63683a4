import { isStepwireError, StepwireError } from '@stepwire/core';

interface SystemError {
  name?: string;
  code?: unknown;
  message?: string;
  reason?: string;
  errors?: SystemError[];
}

/** Each transport's name for a fault, as the one name that callers see. */
const REASONS: Readonly<Record<string, string>> = {
  UND_ERR_SOCKET: 'ECONNRESET',
  UND_ERR_RES_CONTENT_LENGTH_MISMATCH: 'ECONNRESET',
  UND_ERR_HEADERS_OVERFLOW: 'HPE_HEADER_OVERFLOW',
};

const UNKNOWN_ISSUER = 'the certificate is not signed by a trusted authority; pass that authority as tls.ca';
const TLS_HINTS: Readonly<Record<string, string>> = {
  DEPTH_ZERO_SELF_SIGNED_CERT: 'the certificate is self-signed; pass it as tls.ca',
  SELF_SIGNED_CERT_IN_CHAIN: UNKNOWN_ISSUER,
  UNABLE_TO_VERIFY_LEAF_SIGNATURE: UNKNOWN_ISSUER,
  UNABLE_TO_GET_ISSUER_CERT_LOCALLY: UNKNOWN_ISSUER,
  CERT_HAS_EXPIRED: 'the certificate has expired',
  CERT_NOT_YET_VALID: 'the certificate is not valid yet; check the clock',
  ERR_SSL_WRONG_VERSION_NUMBER: 'the server does not speak TLS on this port; try http://',
  ERR_SSL_PACKET_LENGTH_TOO_LONG: 'the server does not speak TLS on this port; try http://',
  ERR_SSL_TLSV13_ALERT_CERTIFICATE_REQUIRED: 'the server wants a client certificate; set tls.cert and tls.key',
};
const TLS_CODE = /^ERR_(?:SSL|TLS|OSSL)_|CERT|CRL|^UNABLE_TO_|^INVALID_(?:CA|PURPOSE)$|^PATH_LENGTH_EXCEEDED$/;

function explainTls(code: string, error: SystemError): string {
  if (code !== 'ERR_TLS_CERT_ALTNAME_INVALID') return TLS_HINTS[code] ?? error.reason ?? error.message ?? code;
  return `the certificate is for another name (${error.reason}); tls.servername sets the name to verify`;
}

/** Turns the error of a socket or a parser into `NETWORK` or `TLS`. */
export function networkError(cause: unknown): StepwireError {
  if (isStepwireError(cause)) return cause;
  const error = (cause ?? {}) as SystemError;
  // Node reports a name with several addresses as an AggregateError with no message.
  const attempts = error.errors?.length ? error.errors : [error];
  const { code } = attempts.find((each) => each.code === 'ECONNREFUSED') ?? attempts[0] ?? error;
  // undici 7 loses the code of its parser's errors.
  const name = typeof code === 'string' ? code : error.name === 'HTTPParserError' ? 'HPE_INVALID' : 'UNKNOWN';
  if (TLS_CODE.test(name)) {
    return new StepwireError('TLS', `TLS failed: ${explainTls(name, error)}`, { cause, reason: name });
  }
  const reason = REASONS[name] ?? name;
  const detail = attempts.map((each) => each.message || String(each.code)).join('; ');
  const what = reason === 'ECONNREFUSED' ? 'the connection was refused' : 'the connection failed';
  return new StepwireError('NETWORK', `${what} (${detail})`, { cause, reason });
}

/** The error for a body that broke off. */
export function truncatedError(cause: unknown): StepwireError {
  if (isStepwireError(cause)) return cause;
  const { reason } = networkError(cause);
  const message = `the response ended before its body was complete (${(cause as SystemError | undefined)?.message})`;
  return new StepwireError('TRUNCATED', message, { cause, reason });
}
