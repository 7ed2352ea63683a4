// A GitHub client as callbacks: a URL prefix on the way in, and a few fields picked on the way out.
// It talks to a local stand-in. For the real API: node examples/behaviour.js https://api.github.com
import { createClient } from 'stepwire';
import { behaviour, events } from 'stepwire/behaviour';
import { sendJson, serve } from './support/server.js';

const FIELDS = ['login', 'name', 'message'];
const pick = (data) => Object.fromEntries(Object.entries(data).filter(([name]) => FIELDS.includes(name)));

const user = { login: 'octocat', id: 583231, name: 'The Octocat', type: 'User' };
const server = process.argv[2]
  ? undefined
  : await serve({ '/users/octocat': (_request, response) => sendJson(response, user) });
const prefix = server?.url ?? process.argv[2];

const github = createClient().use(
  behaviour({
    initRequest: (request) => ({ state: { path: request.url } }),
    processRequestUrl: (path, state) => ({ value: prefix + path, state }),
    processRequestHeaders: (headers, state) => ({
      value: { ...headers, accept: 'application/vnd.github+json' },
      state,
    }),
    processResponseStatusCode: (status, state) => ({ value: status, state: { ...state, status } }),
    processResponseBody: (data, state) => ({ value: pick(data), state }),
    terminateRequest: ({ path, status }) => `${path} gave ${status}`,
  }),
);

const { data, state } = await github.get('/users/octocat');
console.log(state.behaviour, JSON.stringify(data));

const { error } = await github.safe.get('/users/no--such--user');
console.log(error.state.behaviour, JSON.stringify(error.response.data));

for await (const event of events(github, '/users/octocat')) {
  if (event.type !== 'chunk') console.log(`event: ${event.type}`);
}
server?.close();
