// @ts-check
// Calls that are typed from openapi/pets.json. An editor checks this file against the types, which were made by:
//   npx openapi-typescript examples/openapi/pets.json -o examples/openapi/pets.d.ts
import { createClient } from 'stepwire';
import { openapi } from 'stepwire/openapi';
import { sendJson, serve } from './support/server.js';

const server = await serve({
  '/pets/1': (/** @type {unknown} */ _request, /** @type {unknown} */ response) =>
    sendJson(response, { id: 1, name: 'Rex' }),
});

// In TypeScript: const api = openapi<paths>(client);
/** @type {import('stepwire/openapi').OpenApiClient<import('./openapi/pets.js').paths>} */
const api = openapi(createClient({ baseUrl: server.url }));

const { data: pet } = await api.get('/pets/{id}', { pathParams: { id: 1 }, retry: 1 });
console.log(`pet ${pet.id} is ${pet.name}`);

const result = await api.safe.get('/pets/{id}', { pathParams: { id: 2 } });
if (result.status === 404) console.log(`pet 2: ${result.data.message}`);

server.close();
