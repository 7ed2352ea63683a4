import { createClient } from 'stepwire';
import { expect, test } from 'vitest';
import { certificates } from '#support/certificates';
import { failure, serve, serveStream } from '#support/server';

const certs = await certificates();
const { ca } = certs;
const hello = (req, res) => res.end(req.socket.servername || 'no name');

test('a certificate is verified against tls.ca, and the connection is kept', async () => {
  const server = await serveStream(hello, certs.server);
  const client = createClient({ tls: { ca } });
  const first = await client.get(server.url);
  await client.get(server.url, { tls: { ca }, headers: { host: 'other.test' } });
  expect([await first.text(), first.timings.tls > 0, server.connections()]).toEqual(['no name', true, 1]);
});

test.each([
  ['an unknown issuer', () => certs.server, undefined, /not signed by a trusted authority/],
  ['self-signing', certs.selfSigned, ca, /self-signed/],
  ['expiry', certs.expired, ca, /has expired/],
  ['another name', certs.otherName, ca, /for another name/],
])('%s is named, unsent and not retried', async (_name, pair, trusted, message) => {
  const server = await serveStream(hello, await pair());
  const error = await failure(createClient().get(server.url, { tls: { ca: trusted } }));
  expect(error).toMatchObject({ code: 'TLS', sent: false, message: expect.stringMatching(message) });
  expect(server.connections()).toBe(1);
});

test('a socket opened with insecure is never used by a call that verifies', async () => {
  const { url } = await serveStream(hello, await certs.selfSigned());
  const client = createClient();
  expect((await client.get(url, { tls: { insecure: true } })).status).toBe(200);
  expect((await failure(client.get(url))).code).toBe('TLS');
});

test("a proxy's password in the headers is never sent through a tunnel", async () => {
  const proxy = await serve();
  const options = { proxy: proxy.url, headers: { 'proxy-authorization': 'Basic x' } };
  expect((await failure(createClient().get('https://127.0.0.1:1', options))).message).toContain('proxy.headers');
  expect(proxy.connections()).toBe(0);
});

test('servername is asked for and verified', async () => {
  const { url } = await serveStream(hello, await certs.otherName('api.test'));
  expect(await (await createClient().get(url, { tls: { ca, servername: 'api.test' } })).text()).toBe('api.test');
});

test('a client certificate is sent only by the call that has it', async () => {
  const { url } = await serveStream(hello, { ...certs.server, ca, requestCert: true });
  const client = createClient({ tls: { ca }, retry: false });
  expect((await client.get(url, { tls: certs.client })).status).toBe(200);
  expect((await client.safe.get(url)).ok).toBe(false);
});

test('https to a plain port suggests http, and a file name is not taken for a certificate', async () => {
  const { port } = await serve();
  expect((await failure(createClient().get(`https://127.0.0.1:${port}`))).message).toContain('try http://');
  expect(() => createClient({ tls: { ca: './ca.pem' } })).toThrow('read the file first');
});
