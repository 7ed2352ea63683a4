// Runs the unit tests and the long runs on each newer Node, then the tests that cross the undici adapter on undici 8.
// The binaries come from the npm package `node`. Name majors to run only those: `npm run test:matrix -- 24`.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { root } from './workspaces.js';

const PROJECTS = ['unit', 'isolated', 'long'].map((name) => `--project=${name}`);
const ADAPTER_TESTS = [
  'packages/adapters/undici',
  'packages/core',
  'packages/steps/upgrade',
  'test/adapters',
  'test/early',
  'test/transport-',
];

/** Installs a package in a folder of its own, once, and gives its path. */
function install(name, major) {
  const folder = join(root, 'node_modules/.cache/matrix', `${name}-${major}`);
  const path = join(folder, 'node_modules', name);
  if (!existsSync(path)) {
    mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, 'package.json'), '{}');
    execFileSync('npm', ['install', '--ignore-scripts', '--loglevel=error', `${name}@${major}`], {
      cwd: folder,
      stdio: 'inherit',
    });
  }
  return path;
}

function run(title, major, filters = [], env = {}) {
  // The package `node` would fetch this one from an install script.
  const node = join(install(`node-${process.platform}-${process.arch}`, major), 'bin/node');
  console.log(`\n==> ${title}`);
  const args = ['node_modules/vitest/vitest.mjs', 'run', ...PROJECTS, '--reporter=dot', ...filters];
  const PATH = `${dirname(node)}${delimiter}${process.env.PATH}`;
  if (spawnSync(node, args, { cwd: root, stdio: 'inherit', env: { ...process.env, ...env, PATH } }).status !== 0)
    process.exitCode = 1;
}

for (const name of process.argv.length > 2 ? process.argv.slice(2) : ['22', '24', '26', 'undici']) {
  if (name === 'undici') run('undici 8 on Node 24', 24, ADAPTER_TESTS, { TEST_UNDICI: install('undici', 8) });
  else run(`Node ${name}`, name);
}
