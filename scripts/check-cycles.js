// No file of a package imports itself through others, not even for a type. So a package can be read from the bottom up.
import { dirname, relative, resolve } from 'node:path';
import { importsOf } from './imports.js';
import { root, workspaces } from './workspaces.js';

/** Folders of core that lie below another, and so may not import it. */
const BELOW = { transport: ['pipeline', 'client'], pipeline: ['client'], message: ['transport', 'pipeline', 'client'] };

function complain(text) {
  console.error(text);
  process.exitCode = 1;
}

function reportCycles(imports) {
  const cleared = new Set();
  const visit = (file, path) => {
    if (path.includes(file)) complain(`import cycle: ${[...path.slice(path.indexOf(file)), file].join(' > ')}`);
    else if (!cleared.has(file)) {
      for (const [from, to] of imports) if (from === file) visit(to, [...path, file]);
      cleared.add(file);
    }
  };
  for (const [file] of imports) visit(file, []);
}

const partOfCore = (file) => /^packages.core.src.(\w+)[\\/]/.exec(file)?.[1];

for (const { folder } of workspaces()) {
  const imports = importsOf(folder)
    .filter(({ specifier }) => specifier.startsWith('.'))
    .map(({ file, specifier }) => [relative(root, file), relative(root, `${resolve(dirname(file), specifier)}.ts`)]);
  reportCycles(imports);
  for (const [from, to] of imports) {
    if (BELOW[partOfCore(from)]?.includes(partOfCore(to))) complain(`${from} imports ${to}, which lies above it`);
  }
}
