import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import { workspaces } from '../../scripts/workspaces.js';
import { createAuthority } from '../support/certificates';

const here = (path: string) => fileURLToPath(new URL(path, import.meta.url));

function resolveImport({ path }: { path: string }, sources: Map<string, string>) {
  return sources.has(path) ? { path: sources.get(path) } : { path, external: true };
}

async function makeCertificates() {
  const { ca, server } = await createAuthority();
  const names = ['127.0.0.1', '*.faults.test'];
  return { ca, valid: await server({ names }), expired: await server({ names, expired: true }) };
}

/**
 * Runs the faults in a process of their own, on a bundle of the sources. There every timer, socket and stray
 * rejection belongs to the run, and no lazy import waits for the test runner.
 */
export async function launch(adapter: string, first: number, calls: number, timeout: number) {
  const sources = new Map<string, string>();
  for (const { kind, manifest, subpath, entry } of workspaces()) {
    sources.set(manifest.name, entry).set(kind === 'client' ? 'stepwire' : `stepwire/${subpath}`, entry);
  }
  // Inside node_modules, so that the bundle finds the third-party libraries.
  const cache = here('../../node_modules/.cache');
  mkdirSync(cache, { recursive: true });
  const folder = mkdtempSync(join(cache, 'faults-'));
  const outfile = join(folder, 'main.mjs');
  try {
    await build({
      entryPoints: [here('main.ts')],
      outfile,
      bundle: true,
      format: 'esm',
      platform: 'node',
      plugins: [
        {
          name: 'sources',
          setup: (on) => on.onResolve({ filter: /^[@a-z][^:]/ }, (found) => resolveImport(found, sources)),
        },
      ],
    });
    const certificates = await makeCertificates();
    const env = { ...process.env, NODE_EXTRA_CA_CERTS: join(folder, 'ca.pem') };
    writeFileSync(env.NODE_EXTRA_CA_CERTS, certificates.ca);
    const args = [outfile, adapter, String(first), String(calls), JSON.stringify(certificates)];
    const { stdout } = await promisify(execFile)(process.execPath, args, { env, timeout, maxBuffer: 2 ** 26 });
    return JSON.parse(stdout);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
