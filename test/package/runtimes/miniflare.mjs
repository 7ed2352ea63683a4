import { build } from 'esbuild';
import { Miniflare } from 'miniflare';

/** Bundles `entry`, and lets `use` send requests to it in one workerd. */
export async function withWorker(entry, settings, use) {
  const conditions = ['workerd', 'worker', 'browser'];
  const options = { bundle: true, format: 'esm', conditions, external: ['node:*'], write: false };
  const bundle = await build({ entryPoints: [entry], ...options });
  const worker = new Miniflare({
    // Otherwise it downloads a description of the network.
    cf: false,
    host: '127.0.0.1',
    modules: [{ type: 'ESModule', path: entry, contents: bundle.outputFiles[0].text }],
    compatibilityDate: '2026-04-01',
    ...settings,
  });
  try {
    await use(async (path, init) => (await worker.dispatchFetch(`http://localhost${path}`, init)).text());
  } finally {
    await worker.dispose();
  }
}
