// Runs the tests on what users may have and the lock file does not: each newer Node, the newest allowed version of each
// dependency, and undici 8. The binaries come from the npm package `node`. Name rows to run only those:
// `npm run test:matrix -- 24 newest`.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { readJson, root } from './workspaces.js';

const NODES = ['22', '24', '26'];
const QUICK = ['--project=unit', '--project=isolated'];
const ADAPTER_TESTS = [
  'packages/adapters/undici',
  'packages/core',
  'packages/steps/upgrade',
  'test/transport',
  'test/runtimes/borrowed-internals',
];

/** Installs `dependencies` in a project of their own, and gives its folder. Unless `fresh`, an earlier one is reused. */
function install(name, dependencies, fresh = false) {
  const folder = join(root, 'node_modules/.cache/matrix', name);
  if (fresh) rmSync(folder, { recursive: true, force: true });
  if (!existsSync(join(folder, 'package-lock.json'))) {
    mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, 'package.json'), JSON.stringify({ dependencies }));
    execFileSync('npm', ['install', '--ignore-scripts', '--loglevel=error'], { cwd: folder, stdio: 'inherit' });
  }
  return folder;
}

function nodeOf(major) {
  // The package `node` would fetch this one from an install script.
  const name = `node-${process.platform}-${process.arch}`;
  return join(install(`node-${major}`, { [name]: major }), 'node_modules', name, 'bin/node');
}

function run(title, node, args, env = {}) {
  console.log(`\n==> ${title}`);
  const command = ['node_modules/vitest/vitest.mjs', 'run', '--reporter=dot', ...args];
  const PATH = `${dirname(node)}${delimiter}${process.env.PATH}`;
  const { status } = spawnSync(node, command, { cwd: root, stdio: 'inherit', env: { ...process.env, ...env, PATH } });
  if (status !== 0) process.exitCode = 1;
}

function runOnNewest() {
  const { dependencies } = readJson(join(root, 'package.json'));
  const folder = install('newest', dependencies, true);
  const versionOf = (name) => `${name} ${readJson(join(folder, 'node_modules', name, 'package.json')).version}`;
  run(Object.keys(dependencies).map(versionOf).join(', '), process.execPath, QUICK, { TEST_LIBRARIES: folder });
}

function runOnNextUndici() {
  const TEST_LIBRARIES = install('undici-8', { undici: '8' });
  run('undici 8 on Node 24', nodeOf('24'), [...QUICK, ...ADAPTER_TESTS], { TEST_LIBRARIES });
}

const named = process.argv.slice(2);
for (const name of named.length > 0 ? named : [...NODES, 'newest', 'undici']) {
  if (name === 'newest') runOnNewest();
  else if (name === 'undici') runOnNextUndici();
  else {
    // To keep CI short, the long runs are repeated only on the newest Node, or on a Node that is asked for by name.
    const isLong = named.length > 0 || name === NODES.at(-1);
    run(`Node ${name}`, nodeOf(name), isLong ? [...QUICK, '--project=long'] : QUICK);
  }
}
