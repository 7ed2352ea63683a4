import { join } from 'node:path';
import { defineConfig } from 'tsup';
import { readJson, root, workspaces } from './scripts/workspaces.js';
import { base, browser } from './tsup.package.config.js';

// The root package: every workspace package is an entry, and they share one copy of core.
const entries = workspaces()
  .filter(({ kind }) => kind !== 'lib')
  .map(({ kind, subpath, entry }) => [kind === 'client' ? 'index' : subpath, entry]);

// `npm run sync` gives the browser condition to each subpath that can do without Node.
const { exports } = readJson(join(root, 'package.json'));
const portable = entries.filter(([name]) => exports[name === 'index' ? '.' : `./${name}`]?.import.browser);

export default defineConfig([
  { ...base, entry: Object.fromEntries(entries) },
  { ...browser, entry: Object.fromEntries(portable) },
]);
