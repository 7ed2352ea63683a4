import { randomBytes } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { type Harness, same } from './harness';

/** Checks that requests and responses arrive as they were sent. */
export const messageChecks = {
  async 'request-line'(harness: Harness): Promise<void> {
    const { url, requests } = await harness.record();
    const target = '//a%2Fb/%C3%A9?q=1%202&q=+';
    for (const method of ['GET', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS', 'PROPFIND']) {
      await harness.client.request(`${url}${target}#fragment`, { method });
      same('the method and target', [requests.at(-1)?.method, requests.at(-1)?.target], [method, target]);
    }
  },

  async 'request-headers'(harness: Harness): Promise<void> {
    const { url, port, requests } = await harness.record();
    await harness.client.get(url, { headers: { 'X-One': 'a', 'x-many': ['1', '2'], 'x-empty': '', cookie: 'a=1' } });
    const expected = { 'x-one': 'a', 'x-many': '1, 2', 'x-empty': '', cookie: 'a=1', host: `127.0.0.1:${port}` };
    for (const [name, value] of Object.entries(expected)) same(`the header ${name}`, requests[0]?.headers[name], value);
  },

  async 'request-body'(harness: Harness): Promise<void> {
    const { url, requests } = await harness.record();
    // Core gives the largest of these bodies to the adapter in pieces, with a length but without `bytes`.
    for (const size of [0, 1000, 2 * 1024 * 1024]) {
      const body = randomBytes(size);
      await harness.client.post(url, { body });
      const seen = requests.at(-1);
      same('content-length', seen?.headers['content-length'], String(size));
      same(`a body of ${size} bytes arrived unchanged`, seen?.body.equals(body), true);
    }
  },

  async status(harness: Harness): Promise<void> {
    let count = 0;
    const { url } = await harness.serve((req, res) => {
      count++;
      res.writeHead(Number(req.url?.slice(1)), 'Own Words', { 'retry-after': '0' }).end('text');
    });
    const statuses = [200, 201, 400, 401, 404, 429, 500, 503];
    for (const status of statuses) {
      const response = await harness.client.get(`${url}/${status}`);
      same(
        'the response',
        [response.status, response.statusText, await response.text()],
        [status, 'Own Words', 'text'],
      );
    }
    same('the number of requests (an adapter must not retry)', count, statuses.length);
  },

  async 'repeated-headers'(harness: Harness): Promise<void> {
    const cookies = ['a=1; Expires=Wed, 01 Jan 2042 00:00:00 GMT', 'b=2'];
    const { url } = await harness.serve((_req, res) => {
      res.writeHead(200, { 'Set-Cookie': cookies, 'X-Many': ['1', '2'] }).end();
    });
    const { headers } = await harness.client.get(url);
    same('the set-cookie fields', headers.getAll('set-cookie'), cookies);
    same('the x-many fields, joined', headers.get('x-many'), '1, 2');
  },

  async 'response-body'(harness: Harness): Promise<void> {
    const body = randomBytes(1024 * 1024);
    const { url } = await harness.serve((req, res) => {
      if (req.url === '/sized') res.setHeader('content-length', body.length);
      res.write(body);
      res.end();
    });
    for (const framing of ['sized', 'chunked']) {
      const response = await harness.client.get(`${url}/${framing}`);
      same(`a ${framing} body arrived unchanged`, body.equals(await response.bytes()), true);
    }
    const old = await harness.serveRaw((socket) => socket.end('HTTP/1.0 200 OK\r\n\r\nall'));
    same('a body that ends with its connection', await (await harness.client.get(old.url)).text(), 'all');
  },

  async 'no-body'(harness: Harness): Promise<void> {
    const { url } = await harness.serve((req, res) => {
      res.writeHead(Number(req.url?.slice(1)), req.method === 'HEAD' ? { 'content-length': 5 } : {}).end();
    });
    const head = await harness.client.head(`${url}/200`);
    same('the length and body of a HEAD', [head.headers.get('content-length'), await head.text()], ['5', '']);
    for (const status of [204, 304]) {
      const response = await harness.client.get(`${url}/${status}`);
      same('the status and body', [response.status, await response.text()], [status, '']);
    }
  },

  async 'interim-response'(harness: Harness): Promise<void> {
    const { url } = await harness.serve((_req, res) =>
      res.writeEarlyHints({ link: '</a>; rel=preload' }, () => res.end('ok')),
    );
    const response = await harness.client.get(url);
    same('the response after a 103', [response.status, await response.text()], [200, 'ok']);
  },

  async trailers(harness: Harness): Promise<void> {
    const { url } = await harness.serve((_req, res) => {
      res.writeHead(200, { trailer: 'x-sum' }).addTrailers({ 'x-sum': '7' });
      res.end('text');
    });
    const response = await harness.client.get(url);
    await response.bytes();
    same('the trailer x-sum', response.trailers.get('x-sum'), '7');
  },

  async 'no-redirect'(harness: Harness): Promise<void> {
    const { url } = await harness.serve((req, res) => {
      res.writeHead(Number(req.url?.slice(1)), { location: '/200' }).end();
    });
    for (const status of [301, 302, 303, 307, 308]) {
      const response = await harness.client.get(`${url}/${status}`);
      same('the status (an adapter must not follow redirects)', response.status, status);
      same('the header location', response.headers.get('location'), '/200');
    }
  },

  async 'content-coding'(harness: Harness): Promise<void> {
    const plain = Buffer.from('plain text');
    const packed = gzipSync(plain);
    const { url } = await harness.serve((_req, res) => res.writeHead(200, { 'content-encoding': 'gzip' }).end(packed));
    const response = await harness.client.get(url);
    const body = Buffer.from(await response.bytes());
    same(`the body, with decompressed: ${response.decompressed}`, body, response.decompressed ? plain : packed);
    same('the header content-encoding', response.headers.get('content-encoding'), 'gzip');
  },

  async concurrency(harness: Harness): Promise<void> {
    const { url } = await harness.serve((req, res) => req.pipe(res));
    const texts = Array.from({ length: 20 }, (_, index) => `call ${index}`);
    const echoes = await Promise.all(texts.map(async (body) => (await harness.client.post(url, { body })).text()));
    same('the answers to calls made at once', echoes, texts);
  },
};
