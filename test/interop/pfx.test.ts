import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { certificates } from '#support/certificates';
import { failure, serveStream } from '#support/server';
import { transports } from '#support/transports';

const { ca, server, client } = await certificates();

/** Node can read PKCS #12 and cannot write it. */
function exported() {
  const folder = mkdtempSync(join(tmpdir(), 'stepwire-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'me.pem'), client.cert + client.key);
  return execFileSync('openssl', ['pkcs12', '-export', '-in', 'me.pem', '-passout', 'pass:word'], { cwd: folder });
}

test.each(transports)('%s presents the certificate in a pfx, and names a wrong passphrase', async (_name, make) => {
  const name = (req, res) => res.end(req.socket.getPeerCertificate().subject.CN);
  const { url } = await serveStream(name, { ...server, ca, requestCert: true });
  const user = make({ tls: { ca, pfx: exported() } });
  expect((await user.get(url, { tls: { passphrase: 'word' } })).data).toBe('stepwire test client');
  expect((await failure(user.get(url, { tls: { passphrase: 'other' } }))).message).toContain('tls.passphrase is wrong');
});
