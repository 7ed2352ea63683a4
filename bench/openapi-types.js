// What twenty typed calls on GitHub's description cost the compiler, with stepwire's built declarations and with
// openapi-fetch. Run it after `npm run prepare`. It fails if stepwire needs more type instantiations.
import { fileURLToPath } from 'node:url';
import ts from 'typescript';

const REPO = { owner: 'a', repo: 'b' };
const ISSUE = { ...REPO, issue_number: 1 };
const IN_REPO = '/repos/{owner}/{repo}';

/** The method, the path, its parameters, the query and the body. */
const CALLS = [
  ['get', IN_REPO, REPO],
  ['patch', IN_REPO, REPO, undefined, { description: 'a' }],
  ['delete', IN_REPO, REPO],
  ['get', `${IN_REPO}/issues`, REPO, { state: 'open', per_page: 10 }],
  ['post', `${IN_REPO}/issues`, REPO, undefined, { title: 'a', labels: ['b'] }],
  ['get', `${IN_REPO}/issues/{issue_number}`, ISSUE],
  ['patch', `${IN_REPO}/issues/{issue_number}`, ISSUE, undefined, { state: 'closed' }],
  ['post', `${IN_REPO}/issues/{issue_number}/comments`, ISSUE, undefined, { body: 'a' }],
  ['get', `${IN_REPO}/pulls`, REPO, { sort: 'updated' }],
  ['post', `${IN_REPO}/pulls`, REPO, undefined, { head: 'a', base: 'b' }],
  ['put', `${IN_REPO}/pulls/{pull_number}/merge`, { ...REPO, pull_number: 1 }, undefined, { merge_method: 'squash' }],
  ['get', `${IN_REPO}/commits`, REPO, { sha: 'a' }],
  ['get', `${IN_REPO}/releases/latest`, REPO],
  ['get', `${IN_REPO}/actions/runs`, REPO, { status: 'completed' }],
  ['get', '/user'],
  ['get', '/user/repos', undefined, { visibility: 'all' }],
  ['get', '/users/{username}', { username: 'a' }],
  ['get', '/orgs/{org}/members', { org: 'a' }, { role: 'admin' }],
  ['get', '/search/repositories', undefined, { q: 'a' }],
  ['post', '/gists', undefined, undefined, { files: { a: { content: 'b' } } }],
];

const STEPWIRE = `import { createClient } from 'stepwire'; import { openapi } from 'stepwire/openapi';
const api = openapi<paths>(createClient({ baseUrl: 'https://api.github.com' }));`;
const viaStepwire = (target) => (method, path, pathParams, params, json) =>
  `${target}.${method}('${path}', ${JSON.stringify({ pathParams, params, json })})`;

const CLIENTS = {
  'openapi-fetch': [
    "import createClient from 'openapi-fetch'; const api = createClient<paths>();",
    (method, url, path, query, body) =>
      `api.${method.toUpperCase()}('${url}', ${JSON.stringify({ params: { path, query }, body })})`,
  ],
  stepwire: [STEPWIRE, viaStepwire('api')],
  'stepwire, safe': [STEPWIRE, viaStepwire('api.safe')],
};

function instantiations(setUp, call) {
  const calls = CALLS.map((each, index) => `export const data${index} = (await ${call(...each)}).data;`);
  const text = ["import type { paths } from '@octokit/openapi-types';", setUp, ...calls].join('\n');
  // It exists only in memory. Its place lets it import the root package by name.
  const name = fileURLToPath(new URL('../calls.ts', import.meta.url)).replaceAll('\\', '/');
  const { options } = ts.convertCompilerOptionsFromJson({
    strict: true,
    skipLibCheck: true,
    module: 'nodenext',
    types: ['node'],
  });
  const host = ts.createCompilerHost(options);
  host.readFile = (file) => (file === name ? text : ts.sys.readFile(file));
  const program = ts.createProgram([name], options, host);
  const errors = program.getSemanticDiagnostics(program.getSourceFile(name));
  if (errors.length > 0) throw new Error(ts.formatDiagnostics(errors, host));
  return program.getInstantiationCount();
}

const counts = Object.fromEntries(Object.entries(CLIENTS).map(([name, client]) => [name, instantiations(...client)]));
console.log(`Type instantiations for ${CALLS.length} calls, with TypeScript ${ts.version}`);
console.table(counts);
if (Object.values(counts).some((count) => count > counts['openapi-fetch'])) process.exitCode = 1;
