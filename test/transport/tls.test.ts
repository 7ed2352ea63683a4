import { constants, createPrivateKey, X509Certificate } from 'node:crypto';
import https from 'node:https';
import tls from 'node:tls';
import { createClient } from 'stepwire';
import { fetchAdapter } from 'stepwire/adapter-fetch';
import { nodeHttpAdapter } from 'stepwire/adapter-node-http';
import Agent from 'undici/lib/dispatcher/agent.js';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { certificates, createAuthority } from '#support/certificates';
import { failure, serveStream } from '#support/server';
import { loopback, transports } from '#support/transports';

const certs = await certificates();
const { ca } = certs;
const stranger = (await createAuthority()).ca;
const start = (options = {}, handler = (req, res) => res.end(req.socket.getProtocol())) =>
  serveStream(handler, { ...certs.server, ...options });
const closing = (req, res) => res.setHeader('connection', 'close').end(String(req.socket.isSessionReused()));
const encrypted = createPrivateKey(certs.client.key).export({
  type: 'pkcs8',
  format: 'pem',
  cipher: 'aes-256-cbc',
  passphrase: 'word',
});

describe.each(transports)('%s', (_name, make) => {
  test('each TLS setting takes effect, in a pool of its own', async () => {
    const server = await start({}, ({ socket }, res) => res.end(`${socket.getProtocol()} ${socket.getCipher().name}`));
    const client = make();
    const ask = async (settings) => (await client.get(server.url, { tls: settings })).data;
    const [small, large] = ['ECDHE-ECDSA-AES128-GCM-SHA256', 'ECDHE-ECDSA-AES256-GCM-SHA384'];
    expect(await ask({ ca })).toMatch('TLSv1.3');
    expect(await ask({ ca, minVersion: 'TLSv1.3' })).toMatch('TLSv1.3');
    expect(await ask({ ca, maxVersion: 'TLSv1.2', ciphers: small })).toBe(`TLSv1.2 ${small}`);
    expect(await ask({ ca, maxVersion: 'TLSv1.2', ciphers: large })).toBe(`TLSv1.2 ${large}`);
    expect(await ask({ ca, secureOptions: constants.SSL_OP_NO_TLSv1_3 })).toMatch('TLSv1.2');
    expect(await ask({ secureContext: tls.createSecureContext({ ca }) })).toMatch('TLSv1.3');
    expect(await ask({ secureContext: tls.createSecureContext({ ca, maxVersion: 'TLSv1.2' }) })).toMatch('TLSv1.2');
    expect(server.connections()).toBe(7);
  });

  test('checkServerIdentity pins every connection, beside insecure too', async () => {
    const { url } = await start({}, closing);
    let pin = new X509Certificate(certs.server.cert).fingerprint256;
    const checkServerIdentity = async (_host, { fingerprint256 }) => {
      if (fingerprint256 !== pin) throw new Error('not the pin');
    };
    const clients = [{ ca }, { insecure: true }].map((rest) => make({ tls: { ...rest, checkServerIdentity } }));
    for (const client of clients) await client.get(url);
    pin = 'another';
    for (const client of clients) {
      const error = await failure(client.post(url));
      expect(error).toMatchObject({ code: 'TLS', sent: false, message: expect.stringContaining('not the pin') });
    }
    const predicate = (verdict) => make({ tls: { ca, checkServerIdentity: () => verdict } }).safe.get(url);
    expect([(await predicate(true)).ok, (await predicate(false)).error.code]).toEqual([true, 'TLS']);
    const untrusting = make({ tls: { checkServerIdentity() {} } });
    expect((await failure(untrusting.get(url))).reason).toBe('UNABLE_TO_VERIFY_LEAF_SIGNATURE');
  });

  test('a session is resumed, and one that the server fails on is forgotten at once', async () => {
    const options = { maxVersion: 'TLSv1.2', secureOptions: constants.SSL_OP_NO_TICKET };
    const server = await start(options, (req, res) => (req.url === '/held' ? res.write('.') : closing(req, res)));
    const sessions = new Map();
    let broken = false;
    server.server.on('newSession', (id, data, done) => done(void sessions.set(id.toString('hex'), data)));
    server.server.on('resumeSession', (id, done) => {
      const known = sessions.get(id.toString('hex'));
      done(known && broken ? new Error('lost') : null, known ?? null);
    });
    const client = make({ tls: { ca } });
    const held = await client.get(`${server.url}/held`, { stream: true });
    expect((await client.post(server.url)).data).toBe('true');
    broken = true;
    expect((await client.post(server.url)).data).toBe('false');
    await held.body.cancel();
  });

  test('a CA bundle is parsed once, for all origins and clients', async () => {
    const servers = [await start({}, closing), await start({}, closing)];
    const bundle = [(await createAuthority('unique')).ca, ca];
    const parse = vi.spyOn(tls, 'createSecureContext');
    onTestFinished(() => parse.mockRestore());
    for (const { url } of [...servers, ...servers]) await make({ tls: { ca: [...bundle] } }).get(url);
    expect(parse).toHaveBeenCalledTimes(1);
  });

  test('a damaged record cuts a body that runs to the close', async () => {
    let tcp = null;
    const server = await start({}, (req) => req.socket.write('HTTP/1.1 200 OK\r\n\r\nhalf'));
    server.server.on('connection', (socket) => {
      tcp = socket;
    });
    const response = await make({ tls: { ca } }).get(server.url, { stream: true });
    tcp.write(Buffer.concat([Buffer.from([23, 3, 3, 0, 32]), Buffer.alloc(32)]));
    expect((await failure(response.text())).code).toBe('TRUNCATED');
  });

  test('the server name has no trailing dot', async () => {
    const { port } = await start({}, (req, res) => res.end(req.socket.servername));
    expect((await make({ tls: { ca }, lookup: loopback }).get(`https://localhost.:${port}`)).data).toBe('localhost');
  });

  test.each([
    ['TLS 1.3 without a certificate', { ca, requestCert: true }, /tls\.cert and tls\.key/, certs.client],
    [
      'an old version',
      { minVersion: 'TLSv1', maxVersion: 'TLSv1.1', ciphers: 'DEFAULT@SECLEVEL=0' },
      /tls\.minVersion.*SECLEVEL=0/,
      { minVersion: 'TLSv1', ciphers: 'DEFAULT@SECLEVEL=0' },
    ],
    [
      'a rare cipher',
      { maxVersion: 'TLSv1.2', ciphers: 'ECDHE-ECDSA-NULL-SHA@SECLEVEL=0' },
      /tls\.ciphers/,
      { ciphers: 'ECDHE-ECDSA-NULL-SHA@SECLEVEL=0' },
    ],
  ])('the advice for %s works', async (_what, options, advice, settings) => {
    const { url } = await start(options);
    const client = make({ tls: { ca } });
    expect(await failure(client.get(url))).toMatchObject({ code: 'TLS', message: expect.stringMatching(advice) });
    expect((await client.get(url, { tls: settings })).status).toBe(200);
  });
});

test('a missing intermediate is named, and passing it works with or without the root', async () => {
  const root = await createAuthority();
  const middle = await root.intermediate();
  const { url } = await start(await middle.server());
  expect((await failure(createClient({ tls: { ca: root.ca } }).get(url))).message).toContain('intermediate');
  for (const trusted of [middle.ca, [root.ca, middle.ca]]) await createClient({ tls: { ca: trusted } }).get(url);
});

test('a revoked certificate is refused', async () => {
  const authority = await createAuthority();
  const [good, bad] = [await authority.server(), await authority.server()];
  const client = createClient({ tls: { ca: authority.ca, crl: await authority.revoke(bad.cert) } });
  expect((await client.get((await start(good)).url)).status).toBe(200);
  expect((await failure(client.get((await start(bad)).url))).reason).toBe('CERT_REVOKED');
});

test('revocation lists are read from one PEM file, and from DER', async () => {
  const root = await createAuthority();
  const middle = await root.intermediate();
  const { url } = await start(await middle.server());
  const lists = await Promise.all([root, middle].map(async (each) => each.revoke((await each.server()).cert)));
  const der = lists.map((list) => Buffer.from(list.replace(/-.*-/g, ''), 'base64'));
  const client = createClient({ tls: { ca: [root.ca, middle.ca] } });
  expect((await failure(client.get(url, { tls: { crl: lists[0] } }))).message).toContain('add it to tls.crl');
  for (const crl of [lists.join('\n'), Buffer.from(`\ufeff${lists.join('\ufeff')}`), der])
    await client.get(url, { tls: { crl } });
});

test.each([
  ['DER', new X509Certificate(ca).raw],
  ['UTF-16 with a byte-order mark', Buffer.from(`\ufeff${ca}`, 'utf16le')],
  ['CRLF', ca.replaceAll('\n', '\r\n')],
  ['the second of two joined files with byte-order marks', Buffer.from(`\ufeff${stranger}\ufeff${ca}`)],
  ['the same, in UTF-16', Buffer.from(`\ufeff${stranger}\ufeff${ca}`, 'utf16le')],
  ['the second of two joined files that end in no line break', stranger.trim() + ca.trim()],
])('an authority saved as %s is trusted', async (_name, saved) => {
  expect((await createClient({ tls: { ca: saved } }).get((await start()).url)).status).toBe(200);
});

test('an encrypted key is opened with its passphrase', async () => {
  const { url } = await start({ ca, requestCert: true });
  const settings = { ca, cert: certs.client.cert, key: encrypted, passphrase: 'word' };
  expect((await createClient({ tls: settings }).get(url)).status).toBe(200);
});

test.each([
  [{ ...certs.client, key: encrypted }, 'tls.passphrase is needed'],
  [{ ...certs.client, key: encrypted, passphrase: 'hush' }, 'tls.passphrase is wrong'],
  [{ ...certs.client, key: certs.server.key }, 'tls.key is not the key of tls.cert'],
  [{ ca: Buffer.from('not a certificate') }, 'tls.ca holds no certificate'],
  [{ ciphers: 'NOTHING' }, 'tls.ciphers'],
  [{ crl: ca }, 'tls.crl'],
  [{ pfx: Buffer.from('junk') }, 'tls.pfx'],
  [{ ca, secureContext: tls.createSecureContext() }, 'tls.ca cannot go with tls.secureContext'],
  [{ rejectUnauthorized: false }, '"insecure"'],
])('a setting that cannot be used is named (%#)', async (settings, message) => {
  const server = await start();
  const error = await failure(createClient().get(server.url, { tls: settings }));
  expect(error).toMatchObject({ code: 'INVALID_OPTION', message: expect.stringContaining(message) });
  expect(server.connections()).toBe(0);
});

test.each([
  [() => ({ dispatcher: new Agent() }), "the dispatcher's connect.ca"],
  [() => ({ adapter: nodeHttpAdapter(), agent: new https.Agent() }), "the agent's ca"],
  [() => ({ adapter: fetchAdapter() }), 'on the default adapter'],
])('where tls is refused, the advice says where else to set it (%#)', async (options, advice) => {
  expect((await failure(createClient(options()).get((await start()).url))).message).toContain(advice);
});
