// The size of the default client in a page: bundled from dist/ by esbuild, minified, then gzipped at level 9.
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { build, version } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));
const { outputFiles, metafile } = await build({
  stdin: { contents: "export { createClient } from 'stepwire';", resolveDir: root },
  absWorkingDir: root,
  bundle: true,
  platform: 'browser',
  format: 'esm',
  splitting: true,
  minify: true,
  outdir: 'out',
  write: false,
  metafile: true,
});

const { outputs } = metafile;
const eager = new Set(['out/stdin.js']);
for (const name of eager) {
  for (const { path, kind } of outputs[name].imports) if (kind === 'import-statement') eager.add(path);
}

const kB = (bytes) => Number((bytes / 1000).toFixed(1));
function measure(names) {
  const files = names.map((name) => outputFiles.find(({ path }) => path.replaceAll('\\', '/').endsWith(name)).contents);
  const total = (size) => kB(files.reduce((sum, file) => sum + size(file), 0));
  return {
    files: files.length,
    'minified kB': total((file) => file.length),
    'gzipped kB': total((file) => gzipSync(file, { level: 9 }).length),
  };
}

const lazy = Object.keys(outputs).filter((name) => !eager.has(name));
console.log(`esbuild ${version}`);
console.table({
  eager: measure([...eager]),
  lazy: measure(lazy),
  ...Object.fromEntries(lazy.map((name) => [`  ${name.replace(/^out\//, '')}`, measure([name])])),
});
