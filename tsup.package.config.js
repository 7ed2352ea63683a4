import { join } from 'node:path';
import { defineConfig } from 'tsup';
import { browserTwins, hasTwins } from './scripts/browser.js';
import { notices } from './scripts/notices.js';
import { root } from './scripts/workspaces.js';

// Splitting leaves bare imports of chunks. They do nothing, and with `sideEffects: false` a bundler warns of each.
const dropBareImports = {
  name: 'drop-bare-imports',
  renderChunk: (code) => ({ code: code.replace(/^import "\.\/chunk-\w+\.js";\n/gm, '') }),
};

export const base = {
  format: 'esm',
  target: 'node20',
  splitting: true,
  dts: true,
  // The browser build runs at the same time, and cleans its own folder.
  clean: ['!browser/**'],
  silent: true,
  removeNodeProtocol: false,
  tsconfig: join(root, 'tsconfig.json'),
  esbuildPlugins: [notices],
  plugins: [dropBareImports],
};

export const browser = {
  ...base,
  outDir: 'dist/browser',
  platform: 'browser',
  target: 'es2022',
  dts: false,
  clean: true,
  esbuildPlugins: [browserTwins, notices],
};

// One workspace package, built from its own folder. Libs and p-retry are bundled in; its dependencies stay outside.
export default defineConfig(() =>
  (hasTwins('.') ? [base, browser] : [base]).map((config) => ({ ...config, entry: ['src/index.ts'] })),
);
