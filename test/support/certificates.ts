import { KeyObject, webcrypto } from 'node:crypto';
import { isIP } from 'node:net';
import * as x509 from '@peculiar/x509';

// EC keys take a millisecond to make, so no key needs to be kept in the repository.
const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
const DAY = 86_400_000;
const LOOPBACK = ['localhost', '127.0.0.1', '::1'];

/** Small and positive: in a revocation list, the library would write a random one as negative half the time. */
let lastSerial = 0x10_00_00;

x509.cryptoProvider.set(webcrypto);

async function issue(commonName, extensions, issuer, expired = false) {
  const keys = await webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);
  const subject = `CN=${commonName}`;
  const signer = issuer ?? { subject, keys };
  const certificate = await x509.X509CertificateGenerator.create({
    serialNumber: (++lastSerial).toString(16),
    subject,
    issuer: signer.subject,
    notBefore: new Date(Date.now() - 2 * DAY),
    notAfter: new Date(Date.now() + (expired ? -DAY : DAY)),
    publicKey: keys.publicKey,
    signingKey: signer.keys.privateKey,
    signingAlgorithm: ALGORITHM,
    extensions: [
      ...extensions,
      await x509.SubjectKeyIdentifierExtension.create(keys.publicKey),
      await x509.AuthorityKeyIdentifierExtension.create(signer.keys.publicKey),
    ],
  });
  const key = KeyObject.from(keys.privateKey).export({ type: 'pkcs8', format: 'pem' });
  return { subject, keys, pem: { key, cert: `${certificate.toString('pem')}\n` } };
}

/** A new certificate authority. `ca` is its certificate; `server()` and `client()` issue `{ key, cert }`. All are PEM. */
export async function createAuthority(name = 'stepwire test CA', parent = undefined) {
  const usages = x509.KeyUsageFlags.keyCertSign | x509.KeyUsageFlags.cRLSign;
  const powers = [new x509.BasicConstraintsExtension(true, undefined, true), new x509.KeyUsagesExtension(usages, true)];
  const authority = await issue(name, powers, parent);
  return {
    ca: authority.pem.cert,
    /** An intermediate authority below this one. */
    intermediate: () => createAuthority(`${name} intermediate`, authority),
    /** A revocation list that names these certificates. */
    async revoke(...pems) {
      const list = await x509.X509CrlGenerator.create({
        issuer: authority.subject,
        thisUpdate: new Date(Date.now() - DAY),
        nextUpdate: new Date(Date.now() + DAY),
        signingKey: authority.keys.privateKey,
        signingAlgorithm: ALGORITHM,
        entries: pems.map((pem) => ({
          serialNumber: new x509.X509Certificate(pem).serialNumber,
          reason: x509.X509CrlReason.keyCompromise,
        })),
      });
      return x509.PemConverter.encode(list.rawData, 'X509 CRL');
    },
    async server({ names = LOOPBACK, expired = false, selfSigned = false } = {}) {
      const extensions = [
        new x509.SubjectAlternativeNameExtension(names.map((value) => ({ type: isIP(value) ? 'ip' : 'dns', value }))),
        new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
      ];
      return (await issue(names[0], extensions, selfSigned ? undefined : authority, expired)).pem;
    },
    async client(commonName = 'stepwire test client') {
      const extensions = [new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.clientAuth])];
      return (await issue(commonName, extensions, authority)).pem;
    },
  };
}

/**
 * A CA, with a `server` pair for localhost, 127.0.0.1 and ::1 and a `client` pair. The three functions
 * each make a server pair with that one fault; `otherName()` is for `other.test` unless told.
 *
 * @example
 * const { ca, server, expired } = await certificates();
 * const good = await serveStream(handler, server);
 * const bad = await serveStream(handler, await expired());
 */
export async function certificates() {
  const authority = await createAuthority();
  return {
    ca: authority.ca,
    server: await authority.server(),
    client: await authority.client(),
    expired: () => authority.server({ expired: true }),
    selfSigned: () => authority.server({ selfSigned: true }),
    otherName: (name = 'other.test') => authority.server({ names: [name] }),
  };
}
