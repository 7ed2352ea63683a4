import { createClient } from 'stepwire';
import { balance } from 'stepwire/balance';
import { dedupe } from 'stepwire/limits';
import { oauth2 } from 'stepwire/oauth2';

let client;

/** Two equal calls through the steps for services. The client outlives the Workers request that made it. */
async function services(url) {
  const tokenUrl = `${url}/token`;
  client ??= createClient({ baseUrl: 'http://orders.localhost:1' }).use([
    oauth2({ tokenUrl, clientId: 'a', clientSecret: 'b' }),
    balance(async () => [url]),
    dedupe(),
  ]);
  const responses = await Promise.all([client.get('/whoami'), client.get('/whoami')]);
  return responses.map(({ data }) => data);
}

export default { fetch: async (_request, { BASE_URL }) => Response.json(await services(BASE_URL)) };
