// A service that calls another with OAuth 2.0 client credentials. One token serves all calls until the API refuses it.
import { createClient } from 'stepwire';
import { oauth2 } from 'stepwire/oauth2';
import { sendJson, serve } from './support/server.js';

let issued = 0;
let valid;
const provider = await serve({
  '/.well-known/openid-configuration': (_request, response) =>
    sendJson(response, { issuer: provider.url, token_endpoint: `${provider.url}/token` }),
  '/token'(_request, response) {
    valid = `token-${++issued}`;
    sendJson(response, { access_token: valid, token_type: 'Bearer', expires_in: 3600 });
  },
});
const api = await serve({
  '/orders': ({ headers }, response) => sendJson(response, [], headers.authorization === `Bearer ${valid}` ? 200 : 401),
});

const orders = createClient({ baseUrl: api.url }).use(
  oauth2({ issuer: provider.url, clientId: 'billing', clientSecret: 'made-up', scope: 'orders:read' }),
);

await Promise.all(Array.from({ length: 10 }, () => orders.get('/orders')));
console.log(`10 calls needed ${issued} token`);

valid = undefined; // The token is revoked.
const { status } = await orders.get('/orders');
console.log(`after a revocation: ${status}, with token ${issued}`);

provider.close();
api.close();
