import type { Owner } from './fault';

const PLACES: Readonly<Record<Owner, string>> = {
  pool: 'tls.$1',
  proxy: 'proxy.tls.$1',
  agent: "the agent's $1",
  dispatcher: "the dispatcher's connect.$1",
  fetch: 'tls.$1 (on the default adapter, since fetch has no such option)',
};

const UNTRUSTED = 'the certificate is not signed by a trusted authority';
const MISSING_ISSUER = `${UNTRUSTED}, or the server left out an intermediate certificate; pass the root and any intermediate as {ca}`;
const CLIENT_CERTIFICATE = 'set {cert} and {key}, or {pfx}';

/**
 * Explanations by OpenSSL's or Node's error code. The first match is used. A name in braces is a TLS setting, which
 * `explainTls` replaces with the place where the user can set it.
 */
const EXPLANATIONS: readonly (readonly [RegExp, string])[] = [
  [/^DEPTH_ZERO_SELF_SIGNED_CERT$/, 'the certificate is self-signed; pass it as {ca}'],
  [/^SELF_SIGNED_CERT_IN_CHAIN$/, `${UNTRUSTED}; pass that authority as {ca}`],
  [/^UNABLE_TO_(?:VERIFY_LEAF_SIGNATURE|GET_ISSUER_CERT)/, MISSING_ISSUER],
  [/^CERT_HAS_EXPIRED$/, 'the certificate has expired, or the clock is wrong'],
  [/^CERT_NOT_YET_VALID$/, 'the certificate is not valid yet; check the clock'],
  [/^CERT_REVOKED$/, 'the certificate is revoked, by a list in {crl}'],
  [/^UNABLE_TO_GET_CRL$/, "an authority in the certificate's chain has no revocation list; add it to {crl}"],
  [/WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG/, 'the server does not speak TLS on this port; try http://'],
  [/ALERT_CERTIFICATE_REQUIRED/, `the server wants a client certificate; ${CLIENT_CERTIFICATE}`],
  [/ALERT_(?:UNKNOWN_CA|\w*CERTIFICATE)/, 'the server refused the client certificate, from {cert} or {pfx}'],
  [
    /ALERT_HANDSHAKE_FAILURE/,
    `the server ended the handshake; if it wants a client certificate, ${CLIENT_CERTIFICATE}, and if it has no cipher in common, set {ciphers}`,
  ],
  [
    /ALERT_PROTOCOL_VERSION|UNSUPPORTED_PROTOCOL|NO_PROTOCOLS_AVAILABLE/,
    "no TLS version suits both sides; set {minVersion} or {maxVersion}, and for one before 1.2 also {ciphers} to 'DEFAULT@SECLEVEL=0'",
  ],
  [
    /DH_KEY_TOO_SMALL|LEGACY_SIGALG|WRONG_SIGNATURE_TYPE/,
    "the server's cryptography is too weak; to accept it, set {ciphers} to 'DEFAULT@SECLEVEL=0'",
  ],
  [
    /UNSAFE_LEGACY_RENEGOTIATION/,
    'the server lacks secure renegotiation; to accept that, set {secureOptions} to crypto.constants.SSL_OP_LEGACY_SERVER_CONNECT',
  ],
  [
    /NO_APPLICATION_PROTOCOL/,
    'the server takes no HTTP version that was offered; the default adapter offers both with http2: true, if lenient is off',
  ],
];

/** Explains the TLS fault `reason` and how to fix it. `said` is the system's own message, used for an unknown fault. */
export function explainTls(reason: string, said: string, owner: Owner): string {
  const place = (text: string): string => text.replace(/\{(\w+)\}/g, PLACES[owner]);
  const known = EXPLANATIONS.find(([pattern]) => pattern.test(reason))?.[1];
  const why = known ? place(known) : said;
  if (reason !== 'ERR_TLS_CERT_ALTNAME_INVALID') return why;
  return `the certificate is for another name (${why}); ${place('{servername} sets the name to verify')}`;
}
