// Runs worker.mjs, or the module in WORKER, twice in one workerd, since what a request leaves behind dies with it.
import { build } from 'esbuild';
import { Miniflare } from 'miniflare';

const conditions = ['workerd', 'worker', 'browser'];
const bundle = await build({
  entryPoints: [process.env.WORKER || 'worker.mjs'],
  bundle: true,
  format: 'esm',
  conditions,
  write: false,
});
const worker = new Miniflare({
  // Otherwise it downloads a description of the network.
  cf: false,
  host: '127.0.0.1',
  modules: true,
  script: bundle.outputFiles[0].text,
  compatibilityDate: '2026-04-01',
  compatibilityFlags: process.argv.slice(3),
  bindings: { BASE_URL: process.argv[2] },
});
try {
  await (await worker.dispatchFetch('http://localhost/')).text();
  console.log(await (await worker.dispatchFetch('http://localhost/')).text());
} finally {
  await worker.dispose();
}
