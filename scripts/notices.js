import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { readJson } from './workspaces.js';

/** The libraries that are bundled in, since they have no CommonJS build. They are dev dependencies. */
export const BUNDLED = ['p-retry', 'oauth4webapi'];

const LIBRARY = /^.*node_modules\/(?:@[^/]+\/)?[^/]+/;

function noticeOf(folder) {
  const { name, version } = readJson(join(folder, 'package.json'));
  const file = readdirSync(folder).find((each) => /^licen[cs]e/i.test(each));
  return `${name} ${version}\n\n${readFileSync(join(folder, file), 'utf8')}`;
}

/** The esbuild plugin that writes, beside a build, the licence of each library that has code in it. */
export const notices = {
  name: 'notices',
  setup(build) {
    const { outdir } = build.initialOptions;
    build.onEnd(({ metafile }) => {
      const folders = Object.keys(metafile?.inputs ?? {}).flatMap((path) => LIBRARY.exec(path) ?? []);
      if (folders.length === 0) return;
      mkdirSync(outdir, { recursive: true });
      writeFileSync(join(outdir, 'THIRD-PARTY-NOTICES.txt'), [...new Set(folders)].sort().map(noticeOf).join('\n\n'));
    });
  },
};
