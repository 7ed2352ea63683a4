// An HTTP cache: a fresh response is reused, an old one is checked with its ETag, and a write drops the entry.
import { createClient } from 'stepwire';
import { cache, cacheStatus } from 'stepwire/cache';
import { sendJson, serve } from './support/server.js';

let version = 1;
let requests = 0;
const server = await serve({
  '/prices': (request, response) => {
    requests++;
    if (request.method === 'PUT') version++;
    const etag = `"v${version}"`;
    response.setHeader('cache-control', 'max-age=600').setHeader('etag', etag);
    if (request.headers['if-none-match'] === etag) response.writeHead(304).end();
    else sendJson(response, { version });
  },
});
// The entries are kept in memory. With `cache({ store: diskStore() })` they outlive the process.
const client = createClient({ baseUrl: server.url }).use(cache());

async function show(label, options) {
  const response = await client.get('/prices', options);
  console.log(`${label}: ${cacheStatus(response)}, version ${response.data.version}, requests so far: ${requests}`);
}

await show('First call');
await show('Second call');
await show('With no-cache', { cache: 'no-cache' });
await show('As another user', { auth: { bearer: 'another-token' } });
await client.put('/prices', { json: { tea: 3 } });
await show('After a PUT');
server.close();
