// One timing step in two phases: `call` times the whole call, and `hop` times each exchange in it.
import { createClient, defineStep } from 'stepwire';
import { sendJson, serve } from './support/server.js';

const timing = (phase) =>
  defineStep({
    name: `timing-${phase}`,
    phase,
    async around(request, next) {
      const start = performance.now();
      let result = 'failed';
      try {
        const response = await next();
        result = response.status;
        return response;
      } finally {
        const elapsed = Math.round(performance.now() - start);
        console.log(`${phase}: ${request.method} ${new URL(request.url).pathname} ${result} in ${elapsed} ms`);
      }
    },
  });

const server = await serve({
  '/old': (_request, response) => response.writeHead(302, { location: '/slow' }).end(),
  '/slow': (_request, response) => setTimeout(() => sendJson(response, { done: true }), 50),
});

await createClient({ baseUrl: server.url })
  .use([timing('call'), timing('hop')])
  .get('/old');
server.close();
