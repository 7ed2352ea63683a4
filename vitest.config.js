import { defineConfig } from 'vitest/config';
import { workspaces } from './scripts/workspaces.js';

// Tests import the public names, and get the sources behind them.
const alias = workspaces().flatMap(({ kind, manifest, subpath, entry }) =>
  [manifest.name, kind === 'client' ? 'stepwire' : `stepwire/${subpath}`].map((name) => ({
    find: new RegExp(`^${name}$`),
    replacement: entry,
  })),
);
alias.push({ find: /^#support\/(.*)/, replacement: new URL('test/support/$1', import.meta.url).pathname });

if (process.env.TEST_UNDICI) {
  alias.push({ find: /^undici$/, replacement: `${process.env.TEST_UNDICI}/index.js` });
  alias.push({ find: /^undici\//, replacement: `${process.env.TEST_UNDICI}/` });
}

const project = (name, include, timeout) => ({
  resolve: { alias },
  // Tests of timeouts can lose a race on a busy CI machine. Locally a failure shows at once.
  test: { name, include, retry: process.env.CI ? 2 : 0, testTimeout: timeout, hookTimeout: timeout },
});

export default defineConfig({
  test: {
    projects: [
      project('unit', ['packages/**/src/**/*.test.ts', 'test/*.test.ts'], 20_000),
      project('interop', ['test/interop/*.test.ts'], 60_000),
      project('package', ['test/package/*.test.ts'], 600_000),
    ],
  },
});
