import { once } from 'node:events';
import { createServer } from 'node:http';

/**
 * Serves `routes` (a handler for each path) on a free loopback port. Other paths get a JSON 404.
 * Gives the server's `url`, and `close()` to stop it.
 */
export async function serve(routes) {
  const server = createServer((request, response) => {
    const url = new URL(request.url, 'http://localhost');
    const route = routes[url.pathname];
    if (route) route(request, response, url);
    else sendJson(response, { message: 'Not Found' }, 404);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    close() {
      server.close();
      server.closeAllConnections();
    },
  };
}

/** Answers with `value` as JSON. */
export function sendJson(response, value, status = 200) {
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(value));
}

/** Answers with `size` zero bytes, no faster than the client takes them. */
export function sendZeros(response, size) {
  const block = Buffer.alloc(64 * 1024);
  let left = size;
  const pump = () => {
    while (left > 0) {
      const chunk = block.subarray(0, Math.min(left, block.length));
      left -= chunk.length;
      if (!response.write(chunk)) return;
    }
    response.end();
  };
  response.writeHead(200, { 'content-length': size }).on('drain', pump);
  pump();
}
