import { join } from 'node:path';
import { defineConfig } from 'tsup';
import { root } from './scripts/workspaces.js';

export const base = {
  format: 'esm',
  target: 'node20',
  splitting: true,
  dts: true,
  clean: true,
  silent: true,
  removeNodeProtocol: false,
  tsconfig: join(root, 'tsconfig.json'),
};

// One workspace package, built from its own folder. Libs are bundled in; its dependencies stay outside.
export default defineConfig({ ...base, entry: ['src/index.ts'] });
