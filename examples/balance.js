// Three replicas of one service. One of them stops, and no call fails.
import { createClient } from 'stepwire';
import { balance } from 'stepwire/balance';
import { sendJson, serve } from './support/server.js';

const start = (name) => serve({ '/v1/name': (_request, response) => sendJson(response, name) });
const replicas = await Promise.all(['a', 'b', 'c'].map(start));

const orders = createClient({ baseUrl: 'http://orders/v1' }).use(balance(replicas.map(({ url }) => url)));

async function whoAnswers() {
  const responses = await Promise.all(Array.from({ length: 60 }, () => orders.get('/name')));
  return [...new Set(responses.map(({ data }) => data))].sort().join(', ');
}

console.log(`60 calls were answered by ${await whoAnswers()}`);
replicas[0].close();
console.log(`60 more were answered by ${await whoAnswers()}`);

for (const replica of replicas.slice(1)) replica.close();
