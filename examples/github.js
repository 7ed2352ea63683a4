// A GitHub API client: a base URL, a token, path parameters, and one step for GitHub's rate limit.
// It talks to a local stand-in. For the real API: GITHUB_TOKEN=… node examples/github.js https://api.github.com
import { createClient, defineStep, isStepwireError } from 'stepwire';
import { sendJson, serve } from './support/server.js';

function github(baseUrl, token) {
  let remaining;
  const api = createClient({
    baseUrl,
    auth: token ? { bearer: token } : false,
    headers: { accept: 'application/vnd.github+json', 'x-github-api-version': '2022-11-28' },
    timeout: 30_000,
  }).use(
    defineStep({
      name: 'rate-limit-watch',
      onResponse(response) {
        remaining = response.headers.get('x-ratelimit-remaining') ?? remaining;
      },
    }),
  );

  return {
    remaining: () => remaining,
    /** Gives `undefined` when there is no such repository. */
    async repo(owner, repo) {
      const result = await api.safe.get('/repos/:owner/:repo', { pathParams: { owner, repo } });
      if (result.ok) return result.response.data;
      if (isStepwireError(result.error, 'STATUS') && result.error.response.status === 404) return undefined;
      throw result.error;
    },
    async issues(owner, repo, params) {
      const { data } = await api.get('/repos/:owner/:repo/issues', { pathParams: { owner, repo }, params });
      return data;
    },
  };
}

function standIn() {
  let remaining = 5000;
  const route = (answer) => (request, response, url) => {
    if (request.headers.authorization !== 'Bearer demo') return sendJson(response, { message: 'Bad credentials' }, 401);
    response.setHeader('x-ratelimit-remaining', --remaining);
    sendJson(response, answer(url.searchParams));
  };
  const issues = ['First', 'Second', 'Third'].map((title, index) => ({ number: index + 1, title: `${title} issue` }));
  return serve({
    '/repos/nodejs/undici': route(() => ({ full_name: 'nodejs/undici', stargazers_count: 42 })),
    '/repos/nodejs/undici/issues': route((query) => issues.slice(0, Number(query.get('per_page') ?? 30))),
  });
}

const server = process.argv[2] ? undefined : await standIn();
const hub = server ? github(server.url, 'demo') : github(process.argv[2], process.env.GITHUB_TOKEN);

const repo = await hub.repo('nodejs', 'undici');
console.log(`${repo.full_name} has ${repo.stargazers_count} stars`);
for (const issue of await hub.issues('nodejs', 'undici', { state: 'open', per_page: 2 })) {
  console.log(`#${issue.number} ${issue.title}`);
}
console.log(`nodejs/no-such-repo: ${(await hub.repo('nodejs', 'no-such-repo')) ? 'found' : 'not found'}`);
console.log(`requests left: ${hub.remaining()}`);
server?.close();
