import { cpSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { reply, serve } from '#support/server';
import { copyRepository, installConsumer, installProject, npm, pack, run } from './install';

const folder = mkdtempSync(join(tmpdir(), 'stepwire-package-'));
const repository = join(folder, 'repository');

const tarballs = new Map();

/** Packs a package of the copied repository. Builds are slow, so each is packed once for all the tests. */
function tarballOf(path) {
  if (!tarballs.has(path)) tarballs.set(path, pack(join(repository, path)));
  return tarballs.get(path);
}

beforeAll(async () => {
  await copyRepository(repository);
  await npm(repository, 'ci', '--include=dev', '--ignore-scripts');
});
afterAll(() => rmSync(folder, { recursive: true, force: true }));

const sources = {
  tarball: () => tarballOf('.'),
  git: () => `git+${pathToFileURL(repository)}`,
};

describe.each(Object.keys(sources))('installed from %s', (source) => {
  const project = join(folder, source);
  const node = (...args) => run(project, process.execPath, ...args);

  beforeAll(async () => installConsumer(project, await sources[source]()));

  test.each([
    ['import', 'request.mjs'],
    ['require', 'request.cjs'],
  ])('a request works through %s', async (_how, script) => {
    // The retry and the gzip body reach the chunks that load lazily.
    const headers = { 'content-type': 'application/json', 'content-encoding': 'gzip' };
    const server = await serve(reply(503), reply(200, gzipSync('{"hello":"world"}'), headers));
    expect(JSON.parse(await node(script, server.url))).toEqual({ hello: 'world' });
  });

  test('every subpath loads through import and require', async () => {
    expect(JSON.parse(await node('subpaths.cjs'))).toEqual(expect.arrayContaining(['stepwire', 'stepwire/core']));
  });

  test('a strict consumer and every subpath type-check, as ESM and as CommonJS', async () => {
    const names = JSON.parse(await node('subpaths.cjs'));
    const exports = names.map((name, index) => `export * as subpath${index} from '${name}';\n`);
    writeFileSync(join(project, 'subpaths.mts'), exports.join(''));
    expect(await node('node_modules/typescript/bin/tsc')).toBe('');
  });

  test.runIf(source === 'tarball').each([
    ['commonjs', 'node10', 'types.ts'],
    ['node16', 'node16', 'types.cts'],
    ['esnext', 'bundler', 'types.ts'],
  ])('the types work with module %s and resolution %s', async (module, resolution, file) => {
    const flags = ['--strict', '--noEmit', '--skipLibCheck', '--target', 'es2022', '--module', module];
    expect(await node('node_modules/typescript/bin/tsc', ...flags, '--moduleResolution', resolution, file)).toBe('');
  });

  test('the package holds the build and the manual, and no sources', () => {
    const names = readdirSync(join(project, 'node_modules/stepwire')).filter((name) => !name.endsWith('.md'));
    expect(names.sort()).toEqual(['LICENSE', 'dist', 'docs', 'package.json']);
  });
});

/** Type-checks a project's main.mts, then runs it and gives the JSON that it printed. */
async function compileAndRun(project, url) {
  await run(project, process.execPath, 'node_modules/typescript/bin/tsc', '--noEmit', 'false');
  return JSON.parse(await run(project, process.execPath, 'main.mjs', url));
}

describe('a third-party step package', () => {
  const author = join(folder, 'author');
  let stepwire = [];

  beforeAll(async () => {
    stepwire = await Promise.all(['.', 'packages/core'].map(tarballOf));
    cpSync(join(repository, 'examples/stepwire-request-id'), author, { recursive: true });
    await npm(author, 'install', '--include=dev', '--no-save', ...stepwire);
  });

  test('passes its own tests', async () => {
    expect(await npm(author, 'test')).toMatch(/ pass [1-9]/);
  });

  test('type-checks and runs from its tarball, with a second copy of core', async () => {
    const project = join(folder, 'third-party');
    await installProject(project, 'third-party', ...stepwire, await pack(author));
    const server = await serve(reply(503), reply(200, '{"hello":"world"}', { 'content-type': 'application/json' }));
    expect(await compileAndRun(project, server.url)).toEqual({
      copiesOfCore: 2,
      data: { hello: 'world' },
      id: 'job-7',
      error: { code: 'INVALID_REQUEST_ID', url: new URL(server.url).href },
    });
    expect(server.requests.map(({ headers }) => headers['x-request-id'])).toEqual(['job-7', 'job-7']);
  });
});

describe('core, one adapter and one step from their own tarballs', () => {
  const project = join(folder, 'parts');
  const scope = join(project, 'node_modules/@stepwire');

  beforeAll(async () => {
    const paths = ['packages/core', 'packages/adapters/node-http', 'packages/steps/retry'];
    await installProject(project, 'parts', ...(await Promise.all(paths.map(tarballOf))));
  });

  test('type-check and make a request, with no lib installed', async () => {
    expect(readdirSync(scope).sort()).toEqual(['adapter-node-http', 'core', 'retry']);
    const server = await serve(reply(503), reply(200, 'hello'));
    expect(await compileAndRun(project, server.url)).toEqual({ status: 200, text: 'hello' });
  });

  test('each holds its build and the licence, and no sources', () => {
    for (const name of readdirSync(scope)) {
      const names = readdirSync(join(scope, name)).filter((each) => !each.endsWith('.md'));
      expect(names.sort()).toEqual(['LICENSE', 'dist', 'package.json']);
    }
  });
});
