// Bundles a page's script with esbuild, and serves it beside a small API.
// With --serve it stays up, so that you can open the page. Otherwise it checks the bundle and ends.
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { sendJson, serve } from './support/server.js';

const { outputFiles, warnings } = await build({
  entryPoints: [fileURLToPath(new URL('support/page.js', import.meta.url))],
  bundle: true,
  platform: 'browser',
  format: 'esm',
  minify: true,
  write: false,
});
const script = outputFiles[0].text;
console.log(`bundled ${Math.round(script.length / 1000)} kB with ${warnings.length} warnings`);

const send = (type, text) => (_request, response) => response.writeHead(200, { 'content-type': type }).end(text);
let asked = 0;
const server = await serve({
  '/': send(
    'text/html',
    '<!doctype html><title>stepwire</title><pre></pre><script type="module" src="page.js"></script>',
  ),
  '/page.js': send('text/javascript', script),
  // Every other answer is a 503, which the page's client retries.
  '/users/7': (_request, response) => sendJson(response, { name: 'Ada' }, asked++ % 2 ? 200 : 503),
  '/log': send('application/x-ndjson', '{"event":"built"}\n{"event":"shipped"}\n'),
});

if (process.argv.includes('--serve')) {
  console.log(`open ${server.url}`);
} else {
  console.log('run it with --serve to open the page');
  server.close();
}
