// The size of a client in a page: bundled from dist/ by esbuild, minified, then gzipped at level 9. Lazy chunks count.
// It fails if the default client has outgrown its limit.
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { build, version } from 'esbuild';

/** The aim is 46 kB. Until the bundle is that small, this limit keeps it from growing unnoticed. */
const MAX_GZIPPED_KB = 54.7;

const ADAPTER = "export { fetchAdapter } from 'stepwire/adapter-fetch';";
const ENTRIES = {
  createClient: "export { createClient } from 'stepwire';",
  'Client, fetchAdapter, baseUrl, expectStatus, decode': `export { Client, baseUrl, expectStatus, decode } from 'stepwire'; ${ADAPTER}`,
  'Client, fetchAdapter': `export { Client } from 'stepwire'; ${ADAPTER}`,
};

async function measure(contents) {
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: fileURLToPath(new URL('..', import.meta.url)) },
    bundle: true,
    platform: 'browser',
    format: 'esm',
    splitting: true,
    minify: true,
    outdir: 'out',
    write: false,
  });
  const total = (size) => Number((outputFiles.reduce((sum, file) => sum + size(file.contents), 0) / 1000).toFixed(1));
  return {
    files: outputFiles.length,
    'minified kB': total((bytes) => bytes.length),
    'gzipped kB': total((bytes) => gzipSync(bytes, { level: 9 }).length),
  };
}

const rows = {};
for (const [name, contents] of Object.entries(ENTRIES)) rows[name] = await measure(contents);
console.log(`esbuild ${version}`);
console.table(rows);
if (rows.createClient['gzipped kB'] > MAX_GZIPPED_KB) {
  console.error(`createClient is over its limit of ${MAX_GZIPPED_KB} kB gzipped`);
  process.exitCode = 1;
}
