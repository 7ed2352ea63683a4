import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { copyProject, npm, run } from './install';
import calls from './runtimes/calls.cjs';
import { serveCalls } from './serve-calls';

const YARN = '@yarnpkg/cli-dist@4.18.1';

const folder = mkdtempSync(join(tmpdir(), 'stepwire-yarn-'));
// Yarn lives beside the project, so that the project has no node_modules in it or above it.
const tool = join(folder, 'tool');
const project = join(folder, 'project');
const yarn = (...args) =>
  run(project, process.execPath, join(tool, 'node_modules/@yarnpkg/cli-dist/bin/yarn.js'), ...args);
const npmSetting = async (name) => (await run(tool, 'npm', 'config', 'get', name)).trim();

/** Yarn reads none of npm's settings. These send it to npm's registry, and let it reach no other host. */
async function networkSettings() {
  const [registry, cafile] = await Promise.all(['registry', 'cafile'].map(npmSetting));
  const { hostname, protocol } = new URL(registry);
  return {
    npmRegistryServer: registry,
    enableNetwork: false,
    networkSettings: { [hostname]: { enableNetwork: true } },
    ...(protocol === 'http:' && { unsafeHttpWhitelist: [hostname] }),
    ...(cafile !== 'null' && { httpsCaFilePath: cafile }),
  };
}

beforeAll(async () => {
  mkdirSync(tool);
  writeFileSync(join(tool, 'package.json'), '{}');
  await Promise.all([npm(tool, 'install', '--ignore-scripts', YARN), copyProject(project, 'yarn')]);
  const settings = {
    ...(await networkSettings()),
    nodeLinker: 'pnp',
    // A library that stepwire does not declare must fail to load.
    pnpFallbackMode: 'none',
    globalFolder: join(folder, 'global'),
    enableTelemetry: false,
    // In CI, Yarn would otherwise refuse to write the lock file.
    enableImmutableInstalls: false,
  };
  writeFileSync(join(project, '.yarnrc.yml'), JSON.stringify(settings));
  writeFileSync(join(project, 'yarn.lock'), '');
  await yarn('install');
});
afterAll(() => rmSync(folder, { recursive: true, force: true }));

test.each([
  ['require', 'main.cjs'],
  ['import', 'main.mjs'],
])("the calls, cookies and the cache work through %s under Yarn Plug'n'Play", async (_how, script) => {
  const { url } = await serveCalls();
  expect(JSON.parse(await yarn('node', script, url))).toEqual({
    pnp: true,
    calls: calls.expected,
    cookie: 'session=7',
    cache: ['miss', 'hit'],
  });
});
