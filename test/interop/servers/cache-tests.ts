import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import { freePorts, startProcess } from './process';

// The server listens on every interface, with no setting for that, and serves the files of its working folder.
const LAUNCHER = `
  import { Server } from 'node:net';
  const [entry, port] = process.argv.slice(1);
  const { listen } = Server.prototype;
  Server.prototype.listen = function () { return listen.call(this, Number(port), '127.0.0.1'); };
  Object.assign(process.env, { npm_config_protocol: 'http', npm_config_port: port, npm_config_pidfile: 'server.pid' });
  await import(entry);`;

/** The origin server of http-cache-tests at `url`: on loopback only, in an empty folder. */
export async function startCacheTests() {
  const [port] = await freePorts(1);
  const entry = pathToFileURL(createRequire(import.meta.url).resolve('http-cache-tests/server/server.mjs'));
  const server = await startProcess({
    command: 'node',
    args: ['--input-type=module', '--eval', LAUNCHER, entry.href, `${port}`],
    debianPackage: 'nodejs',
    port,
  });
  return { ...server, url: `http://127.0.0.1:${port}` };
}
