import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join, relative, sep } from 'node:path';
import { defineConfig } from 'vitest/config';
import { packageName } from './scripts/imports.js';
import { root, workspaces } from './scripts/workspaces.js';

// Tests import the public names, and get the sources behind them.
const alias = workspaces().flatMap(({ kind, manifest, subpath, entry }) =>
  [manifest.name, kind === 'client' ? 'stepwire' : `stepwire/${subpath}`].map((name) => ({
    find: new RegExp(`^${name}$`),
    replacement: entry,
  })),
);
alias.push({ find: /^#support\/(.*)/, replacement: new URL('test/support/$1', import.meta.url).pathname });

// test:matrix names a project whose libraries take the place of those in the lock file.
const { TEST_LIBRARIES } = process.env;
const otherLibraries = {
  name: 'other-libraries',
  enforce: 'pre',
  resolveId(id) {
    const isThere = /^[@a-z][^:]*$/.test(id) && existsSync(join(TEST_LIBRARIES, 'node_modules', packageName(id)));
    return isThere ? this.resolve(id, join(TEST_LIBRARIES, 'package.json')) : null;
  },
};

const UNIT = ['packages/**/src/**/*.test.ts', 'test/**/*.test.ts'];
const LONG = ['{packages,test}/**/*.long.test.ts'];
/** These are in projects of their own. */
const OTHERS = [...LONG, 'test/{interop,package}/**'];

// Loading and warming the sources anew for each file costs more than most files' tests, so files share a process.
// One that replaces modules, or uses a library that patches globals, gets a process of its own.
const CHANGES_PROCESS = /\bvi\.(mock|doMock|resetModules)\(|from '(nock|msw|undici'|@opentelemetry\/)/;
const isolated = workspaces()
  .map(({ folder }) => join(folder, 'src'))
  .concat(join(root, 'test'))
  .flatMap((folder) => readdirSync(folder, { recursive: true }).map((name) => join(folder, name)))
  .filter((path) => path.endsWith('.test.ts') && CHANGES_PROCESS.test(readFileSync(path, 'utf8')))
  .map((path) => relative(root, path).replaceAll(sep, '/'));

// Most tests end before optimised code could pay for its compilation. The long runs keep the optimiser.
const execArgv = ['--no-opt'];

// A time limit only ends a test that hangs, so it is generous.
const project = (name, { timeout = 60_000, exclude = [], ...test }) => ({
  resolve: { alias },
  plugins: TEST_LIBRARIES ? [otherLibraries] : [],
  test: { name, exclude: ['**/node_modules/**', ...exclude], testTimeout: timeout, hookTimeout: timeout, ...test },
});

export default defineConfig({
  test: {
    // Many tests wait for a socket or a timer, so a small machine has room for more workers than cores.
    maxWorkers: Math.max(3, availableParallelism()),
    projects: [
      project('unit', {
        include: UNIT,
        exclude: [...OTHERS, ...isolated],
        isolate: false,
        execArgv,
        setupFiles: ['test/support/after-each.ts'],
        restoreMocks: true,
        unstubEnvs: true,
        unstubGlobals: true,
      }),
      project('isolated', { include: isolated, exclude: OTHERS, execArgv }),
      project('long', { include: LONG }),
      project('interop', { include: ['test/interop/*.test.ts'], fileParallelism: false }),
      project('package', { include: ['test/package/*.test.ts'], timeout: 600_000 }),
    ],
  },
});
