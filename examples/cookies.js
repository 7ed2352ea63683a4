// A login that sets a cookie and redirects, a jar that is saved and loaded again, and a jar for another user.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createClient } from 'stepwire';
import { cookies, createJar, loadJar, saveJar } from 'stepwire/cookies';
import { sendJson, serve } from './support/server.js';

const server = await serve({
  '/login': (_request, response) =>
    response.writeHead(303, { location: '/account', 'set-cookie': 'session=abc; Max-Age=3600; HttpOnly' }).end(),
  '/account': (request, response) => sendJson(response, { loggedIn: request.headers.cookie === 'session=abc' }),
});

const jar = createJar();
const site = createClient({ baseUrl: server.url }).use(cookies({ jar }));
console.log('Before the login:', (await site.get('/account')).data);
console.log('After its redirect:', (await site.post('/login', { form: { user: 'demo' } })).data);
console.log('With another jar:', (await site.get('/account', { jar: createJar() })).data);

const folder = await mkdtemp(join(tmpdir(), 'stepwire-cookies-'));
const path = join(folder, 'cookies.json');
await saveJar(jar, path);
const later = createClient({ baseUrl: server.url }).use(cookies({ jar: await loadJar(path) }));
console.log('With the saved jar:', (await later.get('/account')).data);

await rm(folder, { recursive: true });
server.close();
