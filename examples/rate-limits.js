// Two calls at a time, three in 100 ms, and none to an origin that keeps failing.
import { createClient } from 'stepwire';
import { breaker, concurrency, rateLimit } from 'stepwire/limits';
import { sendJson, serve } from './support/server.js';

const server = await serve({
  '/up': (_request, response) => sendJson(response, {}),
  '/down': (_request, response) => sendJson(response, {}, 503),
});
const client = createClient({ baseUrl: server.url, retry: false })
  .use(concurrency(2))
  .use(rateLimit({ limit: 3, per: 100 }))
  .use(breaker({ failures: 2 }));

const start = performance.now();
await Promise.all(Array.from({ length: 9 }, () => client.get('/up')));
console.log(`9 calls took ${Math.round(performance.now() - start)} ms`);
for (let i = 0; i < 3; i++) console.log((await client.safe.get('/down')).error.code);
server.close();
