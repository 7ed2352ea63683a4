// Server-sent events: a streamed answer to a POST, and a feed that resumes after its connection ends.
import { createClient } from 'stepwire';
import { sse } from 'stepwire/streams';
import { serve } from './support/server.js';

const EVENT_STREAM = { 'content-type': 'text/event-stream' };

const server = await serve({
  '/chat': (_request, response) => {
    response.writeHead(200, EVENT_STREAM);
    for (const text of ['One', ' word', ' at', ' a', ' time.']) response.write(`data: ${JSON.stringify({ text })}\n\n`);
    response.end('data: [DONE]\n\n');
  },
  // One event for each connection, and 204 when there are no more.
  '/builds': (request, response) => {
    const id = Number(request.headers['last-event-id'] ?? 0) + 1;
    if (id > 3) response.writeHead(204).end();
    else response.writeHead(200, EVENT_STREAM).end(`retry: 20\nid: ${id}\nevent: build\ndata: passed\n\n`);
  },
});
const client = createClient({ baseUrl: server.url });

for await (const { data } of sse(client, '/chat', { method: 'POST', json: { prompt: 'How do you talk?' } })) {
  if (data === '[DONE]') break;
  process.stdout.write(JSON.parse(data).text);
}
console.log();

for await (const { type, id, data } of sse(client, '/builds', { reconnect: true })) console.log(type, id, data);
server.close();
