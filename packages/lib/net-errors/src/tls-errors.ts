import { StepwireError } from '@stepwire/core';
import type { Owner } from './fault';
import { explainTls } from './tls-advice';

const TLS_CODE = /^ERR_(?:SSL|TLS|OSSL)_|CERT|CRL|^UNABLE_TO_|^INVALID_(?:CA|PURPOSE)$|^PATH_LENGTH_EXCEEDED$/;

interface TlsFault {
  message?: string;
  reason?: string;
}

/**
 * The code of a TLS fault, or `undefined` for another fault. A fault during a write has the code `EPROTO`, so OpenSSL's
 * name for it is read from the message.
 */
function tlsCode(code: string, { message = '' }: TlsFault): string | undefined {
  const words = code === 'EPROTO' ? /:SSL routines:[^:]*:([^:]+)/.exec(message)?.[1] : undefined;
  if (words) return `ERR_SSL_${words.toUpperCase().replaceAll(' ', '_')}`;
  return TLS_CODE.test(code) ? code : undefined;
}

/** The `TLS` error for a fault with this code, or `undefined` if it is of another kind. */
export function tlsError(code: string, cause: TlsFault, owner: Owner): StepwireError | undefined {
  const reason = tlsCode(code, cause);
  if (reason === undefined) return undefined;
  const why = explainTls(reason, cause.reason ?? cause.message ?? reason, owner);
  return new StepwireError('TLS', `TLS failed: ${why}`, { cause, reason });
}
