// Pagination: one list by its Link header, and one by a cursor in the body.
import { createClient } from 'stepwire';
import { paginate } from 'stepwire/streams';
import { sendJson, serve } from './support/server.js';

const server = await serve({
  '/issues': (_request, response, url) => {
    const page = Number(url.searchParams.get('page') ?? 1);
    if (page < 2) response.setHeader('link', `<?page=${page + 1}>; rel="next"`);
    sendJson(response, [`issue ${page}a`, `issue ${page}b`]);
  },
  '/users': (_request, response, url) =>
    sendJson(response, url.searchParams.has('after') ? { users: ['grace'] } : { users: ['ada'], after: 'ada' }),
});
const client = createClient({ baseUrl: server.url });

for await (const issue of paginate(client, '/issues')) console.log(issue);

const users = paginate(client, '/users', {
  items: ({ data }) => data.users,
  next: ({ data }) => data.after && { params: { after: data.after } },
});
for await (const user of users) console.log(user);
server.close();
