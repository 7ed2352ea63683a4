// Lays out a release in a temporary folder, with today's build in the place of its sources. The release's own tests,
// examples and configuration then run unchanged, and can reach none of its old code.
import { execFileSync, spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { readJson, root } from '../../scripts/workspaces.js';

/** False in a source archive or a shallow clone. */
export function hasHistory() {
  const { stdout } = spawnSync('git', ['rev-parse', '--is-shallow-repository'], { cwd: root, encoding: 'utf8' });
  return fs.existsSync(join(root, '.git')) && stdout?.trim() === 'false';
}

/** The files under `folder` whose path matches `pattern`, relative to `folder`. */
export function filesIn(folder, pattern) {
  return fs.readdirSync(folder, { recursive: true }).filter((path) => pattern.test(path));
}

/** Today's build of a package, or `undefined` for a lib, which is not public. */
function builtEntry(packageFolder) {
  const manifest = readJson(join(packageFolder, 'package.json'));
  if (manifest.private) return undefined;
  const subpath = manifest.name.replace('@stepwire/', '');
  return join(root, 'dist', `${subpath === 'client' ? 'index' : subpath}.js`);
}

/** Stands in for an internal module. A name that its package exports is today's, and any other skips the test that uses it. */
function internalModule(source, built) {
  const names = [...source.matchAll(/^export (?:async )?(?:function\*?|const|class) (\w+)/gm)].map(([, name]) => name);
  return [
    "import { TestRunner } from 'vitest';",
    built ? `import * as built from ${JSON.stringify(built)};` : 'const built = {};',
    "function skip() { TestRunner.getCurrentTest().context.skip('it calls an internal function'); }",
    ...[...new Set(names)].map((name) => `export const ${name} = built.${name} ?? skip;`),
  ].join('\n');
}

function replaceSources(folder) {
  const packages = join(folder, 'packages');
  for (const path of filesIn(packages, /[\\/]src[\\/].*(?<!\.test|\.d)\.ts$/)) {
    const file = join(packages, path);
    const [packagePath, name] = path.split(/[\\/]src[\\/]/);
    const built = builtEntry(join(packages, packagePath));
    const isEntry = built && name === 'index.ts';
    const text = isEntry
      ? `export * from ${JSON.stringify(built)};`
      : internalModule(fs.readFileSync(file, 'utf8'), built);
    fs.writeFileSync(file, text);
  }
}

/** Gives the folder, which the caller removes. */
export function checkOut(commit) {
  const folder = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), `stepwire-${commit}-`)));
  const archive = execFileSync('git', ['archive', commit], { cwd: root, maxBuffer: 2 ** 28 });
  execFileSync('tar', ['-x', '-C', folder], { input: archive });
  replaceSources(folder);
  // Without a manifest of its own, the consumer would take `stepwire` for the package that it lies in.
  fs.writeFileSync(join(folder, 'test/package/consumer/package.json'), '{ "type": "module" }');
  // The examples import `stepwire` from inside the package, which Node resolves by the manifest's `exports`.
  fs.copyFileSync(join(root, 'package.json'), join(folder, 'package.json'));
  fs.symlinkSync(join(root, 'node_modules'), join(folder, 'node_modules'));
  // A copy, since one test takes it for a second copy of core.
  fs.cpSync(join(root, 'dist'), join(folder, 'dist'), { recursive: true });
  // The typed programs find an installed package, as a user's do.
  for (const name of ['dist', 'package.json']) {
    fs.cpSync(join(root, name), join(folder, 'test/package/consumer/node_modules/stepwire', name), { recursive: true });
  }
  return folder;
}
