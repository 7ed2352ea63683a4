// In the browser build, `name.browser.ts` takes the place of `name.ts`.
import { existsSync, readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';

/** The file that the browser build uses for a relative import made in `folder`. */
export function browserFile(folder, specifier) {
  const stem = resolve(folder, specifier);
  return existsSync(`${stem}.browser.ts`) ? `${stem}.browser.ts` : `${stem}.ts`;
}

/** Whether the package in `folder` has other code for browsers than for Node. */
export function hasTwins(folder) {
  return readdirSync(join(folder, 'src'), { recursive: true }).some((name) => name.endsWith('.browser.ts'));
}

/** The esbuild plugin that picks the twins. */
export const browserTwins = {
  name: 'browser-twins',
  setup(build) {
    build.onResolve({ filter: /^\./ }, ({ resolveDir, path }) => {
      const file = browserFile(resolveDir, path);
      return file.endsWith('.browser.ts') ? { path: file, sideEffects: false } : undefined;
    });
  },
};
