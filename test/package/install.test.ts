import { mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { reply, serve } from '#support/server';
import { copyRepository, installConsumer, npm, run } from './install';

const folder = mkdtempSync(join(tmpdir(), 'stepwire-package-'));
const repository = join(folder, 'repository');

beforeAll(() => copyRepository(repository));
afterAll(() => rmSync(folder, { recursive: true, force: true }));

const sources = {
  async tarball() {
    await npm(repository, 'ci', '--include=dev', '--ignore-scripts');
    await npm(repository, 'pack', '--pack-destination', folder);
    const tarball = readdirSync(folder).find((name) => name.endsWith('.tgz'));
    return join(folder, tarball);
  },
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

  test('the package holds the build and no sources', () => {
    const names = readdirSync(join(project, 'node_modules/stepwire')).filter((name) => !name.endsWith('.md'));
    expect(names.sort()).toEqual(['LICENSE', 'dist', 'package.json']);
  });
});
