// Bundles stepwire for Node as an ES module, with or without the banner that the error names, and runs a call.
import { build } from 'esbuild';

const [url, banner = ''] = process.argv.slice(2);
const outfile = `${import.meta.dirname}/out/bundle.mjs`;
await build({
  stdin: { contents: "export * from 'stepwire';", resolveDir: import.meta.dirname },
  bundle: true,
  platform: 'node',
  format: 'esm',
  banner: { js: banner },
  outfile,
});
const { createClient } = await import(outfile);
const { response, error } = await createClient().safe.get(url);
console.log(JSON.stringify({ status: response?.status, code: error?.code, message: error?.message }));
