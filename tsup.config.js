import { defineConfig } from 'tsup';
import { workspaces } from './scripts/workspaces.js';
import { base } from './tsup.package.config.js';

// The root package: every workspace package is an entry, and they share one copy of core.
const entries = workspaces()
  .filter(({ kind }) => kind !== 'lib')
  .map(({ kind, subpath, entry }) => [kind === 'client' ? 'index' : subpath, entry]);

export default defineConfig({ ...base, entry: Object.fromEntries(entries) });
