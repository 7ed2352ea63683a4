import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import net from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const START_TIMEOUT = 40_000;
const STOP_TIMEOUT = 5000;

/** `count` different loopback ports on which nothing listens. */
export async function freePorts(count) {
  const servers = Array.from({ length: count }, () => net.createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

function accepts(port) {
  const socket = net.connect(port, '127.0.0.1');
  return once(socket, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}

function createFolder(prefix, files) {
  const folder = mkdtempSync(join(tmpdir(), prefix));
  // A server that root starts may read its files as another user.
  chmodSync(folder, 0o755);
  for (const [name, content] of Object.entries(files(folder))) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

/**
 * Runs a server in the foreground of a new temporary folder, and resolves when its loopback `port` accepts.
 * `files(folder)` gives what to write there first, by name. `stop()` ends it and removes the folder.
 */
export async function startProcess({ command, args = [], debianPackage, port, files = () => ({}) }) {
  const folder = createFolder(`stepwire-${command}-`, files);
  // Debian leaves /usr/sbin out of an ordinary user's PATH.
  const env = { ...process.env, PATH: `${process.env.PATH}${delimiter}/usr/sbin` };
  const child = spawn(command, args, { cwd: folder, env, stdio: ['ignore', 'pipe', 'pipe'] });
  let output = '';
  let running = true;
  const record = (text) => {
    output += text;
  };
  child.stdout.on('data', record);
  child.stderr.on('data', record);
  child.on('error', (error) => record(error.message));
  const closed = new Promise((resolve) => child.on('close', resolve)).then(() => {
    running = false;
  });
  const terminate = () => child.kill();
  process.once('exit', terminate);

  async function stop() {
    process.off('exit', terminate);
    terminate();
    const timer = setTimeout(() => child.kill('SIGKILL'), STOP_TIMEOUT);
    await closed;
    clearTimeout(timer);
    rmSync(folder, { recursive: true, force: true });
  }

  const deadline = Date.now() + START_TIMEOUT;
  while (!(await accepts(port))) {
    if (!running || Date.now() > deadline) {
      await stop();
      throw new Error(`${command} did not start. It needs: apt-get install ${debianPackage}\n${output}`);
    }
    await sleep(25);
  }
  return { port, folder, pid: child.pid, stop, output: () => output };
}
