// A prepended step that ends a call at its headers, before any of the body is read.
// A header may be absent or lie; the built-in `maxSize` option also counts the bytes.
import { createClient, defineStep, halt } from 'stepwire';
import { sendZeros, serve } from './support/server.js';

const guard = (limit) =>
  defineStep({
    name: 'content-length-guard',
    onHeaders(response) {
      const length = Number(response.headers.get('content-length'));
      if (length > limit) throw halt(`${length} bytes is more than ${limit}`);
    },
  });

const server = await serve({
  '/small': (_request, response) => sendZeros(response, 1000),
  '/huge': (_request, response) => sendZeros(response, 2 ** 30),
});

let read = 0;
const client = createClient({ baseUrl: server.url })
  .use(
    defineStep({
      name: 'count',
      onChunk(chunk) {
        read += chunk.length;
      },
    }),
  )
  .prepend(guard(1e6));

for (const path of ['/small', '/huge']) {
  read = 0;
  const { ok, response, error } = await client.safe.get(path);
  console.log(`${path}: ${ok ? response.status : `${error.code} (${error.reason})`}, ${read} bytes read`);
}
server.close();
