// A fetch that runs on a client: code written for fetch gains its retries and credentials.
import { createClient } from 'stepwire';
import { toFetch } from 'stepwire/fetch';
import { sendJson, serve } from './support/server.js';

let tries = 0;
const server = await serve({
  '/flaky': ({ headers }, response) =>
    sendJson(response, { tries: ++tries, auth: headers.authorization }, tries < 2 ? 503 : 200),
});
const fetch = toFetch(createClient({ baseUrl: server.url, auth: { bearer: 'demo' } }));

for (const path of ['/flaky', '/missing']) {
  const response = await fetch(server.url + path);
  console.log(response.status, await response.text());
}
server.close();
