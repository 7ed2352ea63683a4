// Fetching a URL from a stranger. Only this example's own server is allowed, to stand in for a public host.
import { createClient } from 'stepwire';
import { publicOnly } from 'stepwire/guard';
import { sendJson, sendZeros, serve } from './support/server.js';

const server = await serve({
  '/page': (_request, response) => sendJson(response, { title: 'Hello' }),
  '/huge': (_request, response) => sendZeros(response, 2 ** 30),
  '/inward': (_request, response) => response.writeHead(302, { location: server.url.replace('.1:', '.2:') }).end(),
});
const client = createClient({ maxSize: 5e6, timeout: { total: 10_000 } }).use(publicOnly({ allow: ['127.0.0.1'] }));

for (const path of ['/page', '/huge', '/inward']) {
  const { ok, response, error } = await client.safe.get(server.url + path);
  console.log(`${path}: ${ok ? response.status : error.code}`);
}
server.close();
