import { createClient } from 'stepwire';
import { nodeHttpAdapter } from 'stepwire/adapter-node-http';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { withLogin } from '#support/proxy';
import { failure } from '#support/server';
import { startNginx } from './servers/nginx';
import { startMicrosocks, startTinyproxy } from './servers/proxies';

const nginx = await startNginx({
  http2: true,
  files: { 'www/hello.txt': 'hello' },
  server: 'location /dav/ { dav_methods PUT; create_full_put_path on; }',
});
afterAll(nginx.stop);

describe.each([
  ['undici', () => ({})],
  ['node:http', () => ({ adapter: nodeHttpAdapter() })],
])('over %s', (adapter, transport) => {
  function clientWith(options) {
    const client = createClient({ ...transport(), tls: { ca: nginx.certificates.ca }, retry: false, ...options });
    onTestFinished(() => client.close());
    return client;
  }

  describe.each([
    ['tinyproxy', startTinyproxy, undefined],
    ['tinyproxy with a password', startTinyproxy, ['ann', 'hunter2']],
    ['microsocks', startMicrosocks, undefined],
    ['microsocks with a password', startMicrosocks, ['ann', 'p#ss:w@rd']],
  ])('%s', (_name, start, login) => {
    let server = { url: '', port: 0, stop() {} };
    let proxy = '';
    beforeAll(async () => {
      server = await start(login);
      proxy = login ? withLogin(server.url, login.map(encodeURIComponent).join(':')) : server.url;
      return server.stop;
    });

    test.each(['url', 'secureUrl'])('carries an upload and a download to %s', async (address) => {
      const client = clientWith({ proxy, baseUrl: nginx[address] });
      const body = `${proxy} ${address}\n`.repeat(10_000);
      await client.put('/dav/file.txt', { body });
      const { data, connection } = await client.get('/dav/file.txt');
      expect(data === body).toBe(true);
      expect(connection.remotePort).toBe(server.port);
    });

    if (adapter === 'undici') {
      test('carries HTTP/2', async () => {
        const response = await clientWith({ proxy, http2: true }).get(`${nginx.secureUrl}/hello.txt`);
        expect(response).toMatchObject({ data: 'hello', connection: { protocol: 'h2', remotePort: server.port } });
      });
    }

    if (login) {
      test('a wrong or missing password is PROXY', async () => {
        for (const wrong of [withLogin(server.url, 'ann:wrong'), server.url]) {
          const error = await failure(clientWith({ proxy: wrong }).get(nginx.secureUrl));
          expect(error).toMatchObject({ code: 'PROXY', reason: expect.stringMatching(/^(HTTP_40[17]|SOCKS_AUTH)$/) });
        }
      });
    }
  });
});
