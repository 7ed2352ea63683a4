import { StepwireError } from '@stepwire/core';
import { EXPLANATIONS } from './tls-advice';

/** Whose connection failed. It decides where a setting can be made, and so what advice works. */
export type Owner = 'pool' | 'proxy' | 'agent' | 'dispatcher' | 'fetch';

const PLACES: Readonly<Record<Owner, string>> = {
  pool: 'tls.$1',
  proxy: 'proxy.tls.$1',
  agent: "the agent's $1",
  dispatcher: "the dispatcher's connect.$1",
  fetch: 'tls.$1 (on the default adapter, since fetch has no such option)',
};

const TLS_CODE = /^ERR_(?:SSL|TLS|OSSL)_|CERT|CRL|^UNABLE_TO_|^INVALID_(?:CA|PURPOSE)$|^PATH_LENGTH_EXCEEDED$/;

interface TlsFault {
  message?: string;
  reason?: string;
}

/** A write that meets a TLS fault has the code `EPROTO`, and OpenSSL's name for the fault only in its text. */
function tlsCode(code: string, { message = '' }: TlsFault): string | undefined {
  const words = code === 'EPROTO' ? /:SSL routines:[^:]*:([^:]+)/.exec(message)?.[1] : undefined;
  if (words) return `ERR_SSL_${words.toUpperCase().replaceAll(' ', '_')}`;
  return TLS_CODE.test(code) ? code : undefined;
}

/** The `TLS` error for a fault with this code, or `undefined` if it is of another kind. */
export function tlsError(code: string, cause: TlsFault, owner: Owner): StepwireError | undefined {
  const reason = tlsCode(code, cause);
  if (reason === undefined) return undefined;
  const place = (text: string): string => text.replace(/\{(\w+)\}/g, PLACES[owner]);
  const known = EXPLANATIONS.find(([pattern]) => pattern.test(reason))?.[1];
  let why = known ? place(known) : (cause.reason ?? cause.message ?? reason);
  if (reason === 'ERR_TLS_CERT_ALTNAME_INVALID') {
    why = `the certificate is for another name (${why}); ${place('{servername} sets the name to verify')}`;
  }
  return new StepwireError('TLS', `TLS failed: ${why}`, { cause, reason });
}
