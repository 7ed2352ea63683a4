// Tests a module that makes its own client: first against a stub, then against an app with no port.
import { createClient } from 'stepwire';
import { inProcess, intercept, stub } from 'stepwire/testing';

// The code under test.
const client = createClient({ baseUrl: 'http://127.0.0.1:8080', retry: { delay: 0 } });
const nameOf = async (id) => (await client.get(`/users/${id}`)).data.name;

const api = stub();
api
  .get('/users/:id')
  .fail('ECONNRESET')
  .reply(503, { json: { name: 'Ada' } });
const stubbed = intercept(api);
console.log(`${await nameOf(7)}, after ${api.calls.length} attempts`);
api.verify();
await client.get('/user/7').catch((error) => console.log(error.message));
stubbed.restore();

const served = intercept(
  inProcess((request) => Response.json({ name: `the app at ${new URL(request.url).pathname}` })),
);
console.log(await nameOf(8));
served.restore();
