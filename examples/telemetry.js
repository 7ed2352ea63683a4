// A call that is retried and redirected, seen through log(), metrics() and toCurl().
import { createClient } from 'stepwire';
import { log, metrics, toCurl } from 'stepwire/telemetry';
import { sendJson, serve } from './support/server.js';

let visits = 0;
const server = await serve({
  '/old': (_request, response) => response.writeHead(visits++ === 0 ? 503 : 302, { location: '/new' }).end(),
  '/new': (_request, response) => sendJson(response, { done: true }),
});

const meter = metrics();
const client = createClient({ baseUrl: server.url, retry: { delay: 10 } })
  .use(log({ levels: { retry: 'info' } }))
  .use(meter);

const response = await client.get('/old', { params: { token: 'secret' } });
console.log(meter.snapshot().requests);
console.log(toCurl(response.request));
server.close();
