import { createClient } from 'stepwire';
import { nodeHttpAdapter } from 'stepwire/adapter-node-http';
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { failure, serve } from '#support/server';
import { startNginx } from './servers/nginx';

async function nginxWith(options) {
  const nginx = await startNginx(options);
  onTestFinished(nginx.stop);
  return nginx;
}

const nginx = await startNginx({
  http2: true,
  server: (folder) => `
    listen unix:${folder}/nginx.sock;
    default_type text/plain;
    ssl_client_certificate ca.pem;
    ssl_verify_client optional;
    location = /who { if ($ssl_client_verify != SUCCESS) { return 403; } return 200 $ssl_client_s_dn; }
    location = /where { return 200 "$remote_addr $host"; }
    location = /connection { return 200 "$server_protocol $connection"; }`,
});
afterAll(nginx.stop);
const { ca } = nginx.certificates;

function clientWith(options) {
  const client = createClient({ baseUrl: nginx.secureUrl, retry: false, ...options });
  onTestFinished(() => client.close());
  return client;
}

describe.each([
  ['undici', () => ({})],
  ['node:http', () => ({ adapter: nodeHttpAdapter() })],
])('over %s', (_name, transport) => {
  test('the certificate is verified', async () => {
    expect(await failure(clientWith(transport()).get('/connection'))).toMatchObject({ code: 'TLS' });
    expect((await clientWith({ ...transport(), tls: { ca } }).get('/connection')).data).toMatch(/^HTTP\/1.1 /);
  });

  test('a client certificate goes only with the call that has it', async () => {
    const client = clientWith({ ...transport(), tls: { ca } });
    expect((await client.get('/who', { tls: nginx.certificates.client })).data).toBe('CN=stepwire test client');
    expect(await failure(client.get('/who'))).toMatchObject({ response: { status: 403 } });
  });

  test('a Unix socket takes the place of the host', async () => {
    const client = clientWith({
      ...transport(),
      baseUrl: 'http://localhost',
      socketPath: `${nginx.folder}/nginx.sock`,
    });
    expect((await client.get('/where')).data).toBe('unix: localhost');
  });
});

describe('HTTP/2', () => {
  test('100 calls at once share one connection', async () => {
    const client = clientWith({ http2: true, tls: { ca } });
    const responses = await Promise.all(Array.from({ length: 100 }, () => client.get('/connection')));
    const connections = new Set(responses.map(({ data }) => data));
    expect([...connections]).toEqual([expect.stringMatching(/^HTTP\/2.0 /)]);
  });

  test('a client certificate is sent', async () => {
    const client = clientWith({ http2: true, tls: { ca, ...nginx.certificates.client } });
    expect(await client.get('/who')).toMatchObject({ data: 'CN=stepwire test client', connection: { protocol: 'h2' } });
  });

  test.each([
    [1, 30, 5],
    [20, 5, 10],
    [200, 1, 10],
    [300, 2, 100],
  ])('%i callers POST %i times, each delivered once, with a GOAWAY every %i requests', async (callers, each, limit) => {
    const backend = await serve((_req, res, { text }) => res.setHeader('content-type', 'text/plain').end(text));
    const server = await nginxWith({
      http2: true,
      server: `keepalive_requests ${limit}; location / { proxy_pass ${backend.url}; }`,
    });
    const client = clientWith({ baseUrl: server.secureUrl, http2: true, tls: { ca: server.certificates.ca } });
    await Promise.all(
      Array.from({ length: callers }, async (_, caller) => {
        for (let turn = 0; turn < each; turn++) {
          const body = `${caller} ${turn}`;
          expect(await client.post('/', { body })).toMatchObject({ data: body, connection: { protocol: 'h2' } });
        }
      }),
    );
    expect(backend.requests).toHaveLength(callers * each);
  });
});
