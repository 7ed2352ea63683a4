import { dirname } from 'node:path';
import { browserFile } from './browser.js';
import { importsOfFile } from './imports.js';
import { workspaces } from './workspaces.js';

const entries = new Map(workspaces().map(({ manifest, entry }) => [manifest.name, entry]));
const parsed = new Map();

/** The `node:` imports that a browser build of `entry` would reach, lazy ones and those of types included. */
export function nodeImports(entry) {
  const reached = new Set([entry]);
  const found = [];
  for (const file of reached) {
    if (!parsed.has(file)) parsed.set(file, importsOfFile(file));
    for (const each of parsed.get(file)) {
      const { specifier } = each;
      if (specifier.startsWith('node:')) found.push(each);
      else if (entries.has(specifier)) reached.add(entries.get(specifier));
      else if (specifier.startsWith('.') && !specifier.endsWith('.json'))
        reached.add(browserFile(dirname(file), specifier));
    }
  }
  return found;
}
