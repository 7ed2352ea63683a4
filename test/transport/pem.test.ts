import { createPrivateKey, verify, X509Certificate } from 'node:crypto';
import { createClient } from 'stepwire';
import { oauth2 } from 'stepwire/oauth2';
import { describe, expect, test, vi } from 'vitest';
import { createAuthority } from '#support/certificates';
import { failure, reply, serve, serveStream } from '#support/server';

const root = await createAuthority();
const middle = await root.intermediate();
const [site, me, stranger] = [await root.server(), await middle.client(), (await createAuthority('other')).ca];
const crl = `${await root.revoke((await root.server()).cert)}\n`;
const FILES = { ca: stranger + root.ca, cert: me.cert + middle.ca, key: me.key, crl };
const der = (pem) => new X509Certificate(pem).raw;
const utf16 = (text) => Buffer.from(`\ufeff${text}`, 'utf16le');
const before = (text) => (pem) => pem.replaceAll('-----BEGIN', `${text}-----BEGIN`);
const commentedOut = (pem) => pem.replace(/^(?=.)/gm, '# ');

/** Calls a server that asks for a client certificate. */
async function call(settings) {
  const { url } = await serveStream((_req, res) => res.end('in'), { ...site, ca: root.ca, requestCert: true });
  return (await createClient({ retry: false }).get(url, { tls: { ...FILES, ...settings } })).text();
}

async function signs(privateKey) {
  const provider = await serve(
    reply(200, '{"access_token":"t","token_type":"bearer"}', { 'content-type': 'application/json' }),
  );
  const step = oauth2({ tokenUrl: provider.url, clientId: 'me', privateKey });
  await createClient({ baseUrl: (await serve()).url })
    .use(step)
    .get('/');
  const assertion = new URLSearchParams(String(provider.requests[0].body)).get('client_assertion');
  const [head, claims, signature] = assertion.split('.');
  const key = { key: me.cert, dsaEncoding: 'ieee-p1363' };
  return verify('sha256', Buffer.from(`${head}.${claims}`), key, Buffer.from(signature, 'base64url'));
}

describe.each([
  ['\\n escapes', (pem) => pem.replaceAll('\n', '\\n')],
  ['\\r\\n escapes and quotes', (pem) => `'${pem.replaceAll('\n', '\\r\\n')}'`],
  ['JSON, twice', (pem) => JSON.stringify(JSON.stringify(pem))],
  ['the escapes of PHP and .NET', (pem) => JSON.stringify(pem).replaceAll('/', '\\/').replaceAll('+', '\\u002B')],
  ['indentation', (pem) => `\n${pem}`.replaceAll('\n', '\n \t\u00a0')],
  ['lines joined by spaces', (pem) => `# mine\n${pem}`.replaceAll('\n', ' ')],
  ['lines joined by nothing', (pem) => pem.replaceAll('\n', '')],
  ['CRLF and blank lines', (pem) => pem.replaceAll('\n', '\r\n\r\n')],
  ['CR', (pem) => pem.replaceAll('\n', '\r')],
  ['no line break between files', (pem) => pem.replaceAll('-\n-', '--').trim()],
  ['a comment that runs into the next file', before('# the end')],
  ['comments', before('# C:\\new: from -----BEGIN CERTIFICATE----- on\n')],
  ['small letters', (pem) => Buffer.from(pem.replace(/-----.+-----/g, (line) => line.toLowerCase()))],
  ['a fingerprint and a pin', before(`${'AB12'.repeat(16)}\n# pin ${btoa('p'.repeat(32))}\n`)],
  ['bag attributes', before('Bag Attributes\n    localKeyID: 01 00\nsubject=CN = é\n')],
  ['byte-order marks', (pem) => Buffer.from(before('\ufeff')(pem))],
  ['UTF-16LE', utf16],
  ['UTF-16BE', (pem) => new Uint8Array(utf16(pem).swap16())],
  ['UTF-16 that was read as UTF-8', (pem) => utf16(pem).toString()],
])('PEM with %s', (_name, save) => {
  test('serves as ca, cert, key and crl', async () => {
    expect(await call(Object.fromEntries(Object.entries(FILES).map(([name, pem]) => [name, save(pem)])))).toBe('in');
  });

  test("serves as oauth2's key, with or without Node's crypto", async () => {
    expect(await signs(save(me.cert + me.key))).toBe(true);
    vi.spyOn(process, 'getBuiltinModule').mockReturnValue(undefined);
    expect(await signs(save(me.cert + me.key))).toBe(true);
  });
});

const encrypted = (type) =>
  createPrivateKey(me.key).export({ type, format: 'pem', cipher: 'aes-128-cbc', passphrase: 'word' });
const everything = me.key + FILES.cert + crl;

test.each([
  ['one file for cert, key and crl', { cert: everything, key: everything, crl: everything }],
  ['a key and an empty file among the authorities', { ca: [me.key + root.ca, me.key, Buffer.alloc(0)] }],
  ['TRUSTED CERTIFICATE', { ca: root.ca.replaceAll('CERTIFICATE', 'TRUSTED CERTIFICATE') }],
  [
    'joined DER files',
    { ca: Buffer.concat([der(stranger), der(root.ca)]), cert: Buffer.concat([der(me.cert), der(middle.ca)]) },
  ],
  ['an encrypted key on one line', { key: encrypted('pkcs8').replaceAll('\n', ' '), passphrase: 'word' }],
  ['a key with encryption headers', { key: encrypted('sec1'), passphrase: 'word' }],
  ['the same on one line', { key: encrypted('sec1').replaceAll('\n', ' '), passphrase: 'word' }],
  ['a broken authority beside insecure', { ca: root.ca.slice(0, 200), insecure: true }],
])('%s can be used', async (_name, settings) => {
  expect(await call(settings)).toBe('in');
});

test.each([
  ['line by line', commentedOut(root.ca) + stranger],
  ['after a byte-order mark', utf16(commentedOut(root.ca) + stranger)],
  ['as one line with spaces', `# ${root.ca.replaceAll('\n', ' ')}\n${stranger}`],
  ['as one line', `# OLD=${JSON.stringify(root.ca)}\n${stranger}`],
])('an authority that is commented out %s is not trusted', async (_name, ca) => {
  expect((await failure(call({ ca, crl: undefined }))).code).toBe('TLS');
});

test.each([
  ['with escapes, joined to a comment', `# corp${root.ca.replaceAll('\n', '\\n')}`],
  ['with spaces, joined to a comment', `# corp root ${root.ca.replaceAll('\n', ' ')}\n`],
  ['in base64', btoa(root.ca)],
  ['in base64, joined to a comment', `# corp${btoa(root.ca)}`],
  ['in wrapped base64, with a comment inside', btoa(`# me\n${root.ca}`).replace(/.{76}/g, '$&\n')],
  ['without its BEGIN and END lines', root.ca.replace(/-----.+-----/g, '')],
  ['in small letters, and cut', root.ca.replace('BEGIN', 'begin').slice(0, 300)],
])('a second authority %s is refused', async (_name, second) => {
  expect(await failure(call({ ca: stranger + second }))).toMatchObject({
    code: 'INVALID_OPTION',
    message: expect.stringContaining('tls.ca has'),
  });
});

const DAMAGE = [
  ['is cut', (pem) => pem.slice(0, 100)],
  ['lacks its first line', (pem) => pem.replace(/.*\n/, '')],
  ['lacks a line of data', (pem) => pem.replace(/\n.*/, '')],
  ['has a stray character', (pem) => pem.replace('\n', '\n*')],
  ["has a word processor's dashes", (pem) => pem.replaceAll('-----', '\u2014\u2013')],
];

describe.each(DAMAGE)('a block that %s', (_name, damage) => {
  test.each([
    ['tls.ca', { ca: root.ca + damage(stranger) }],
    ['tls.ca[1]', { ca: [root.ca, Buffer.from(damage(stranger))] }],
    ['tls.cert', { cert: me.cert + damage(middle.ca) }],
    ['tls.key', { key: Buffer.from(damage(me.key)) }],
    ['tls.crl', { crl: crl + damage(crl) }],
  ])('is refused as %s', async (name, settings) => {
    const { code, message } = await failure(call(settings));
    expect([code, message.match(/tls\.[\w[\]]+/g)]).toEqual(['INVALID_OPTION', [name]]);
    expect(message).not.toContain(me.key.split('\n')[2]);
  });

  test("is refused as oauth2's key", async () => {
    expect(await failure(signs(damage(me.key)))).toMatchObject({
      code: 'INVALID_OPTION',
      message: expect.stringContaining('privateKey'),
    });
  });
});

test.each([
  [{ ca: [root.ca, Buffer.from('<html>Not found</html>')] }, 'tls.ca[1] holds no certificate'],
  [{ ca: root.ca + stranger.replaceAll('CERTIFICATE', 'PKCS7') }, 'tls.ca holds PKCS #7'],
  [{ ca: Buffer.concat([Buffer.from(root.ca), der(stranger)]) }, 'tls.ca has DER after other data'],
  [{ cert: me.key, key: me.cert }, 'tls.cert holds no certificate'],
  [{ key: me.cert }, 'tls.key holds no private key'],
  [{ key: utf16(encrypted('sec1')) }, 'tls.passphrase is needed'],
])('a file of the wrong kind is named (%#)', async (settings, message) => {
  expect(await failure(call(settings))).toMatchObject({
    code: 'INVALID_OPTION',
    message: expect.stringContaining(message),
  });
});

test.each(['cert', 'key'])('a list in %s is refused, with what to give instead', async (name) => {
  const { code, message } = await failure(call({ cert: me.cert, key: me.key, [name]: [me[name]] }));
  expect([code, message]).toEqual(['INVALID_OPTION', expect.stringMatching(`"tls.*${name}.*one PEM text.*"pfx"`)]);
});

test("a proxy's authority is read in the same way", async () => {
  const { url } = await serveStream((_req, res) => res.end('proxied'), site);
  const origin = await serve();
  const through = (ca) => createClient({ proxy: { url, tls: { ca } } }).get(origin.url);
  expect(await (await through(JSON.stringify(root.ca))).text()).toBe('proxied');
  expect((await failure(through(root.ca.slice(0, 200)))).message).toContain('proxy.tls.ca has a block');
});
