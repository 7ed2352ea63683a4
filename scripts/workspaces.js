import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('..', import.meta.url));

export const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'));

/** Every workspace package: its folder, its kind (core, client, openapi, testing, adapters, steps or lib) and its manifest. */
export function workspaces() {
  return readdirSync(join(root, 'packages')).flatMap((kind) => {
    const top = join(root, 'packages', kind);
    const folders = existsSync(join(top, 'src')) ? [top] : readdirSync(top).map((name) => join(top, name));
    return folders
      .filter((folder) => existsSync(join(folder, 'package.json')))
      .map((folder) => {
        const manifest = readJson(join(folder, 'package.json'));
        const subpath = manifest.name.replace('@stepwire/', '');
        return { kind, folder, manifest, subpath, entry: join(folder, 'src/index.ts') };
      });
  });
}
