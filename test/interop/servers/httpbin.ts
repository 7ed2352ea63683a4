import { freePorts, startProcess } from './process';

/** Debian's httpbin under gunicorn, at `url`. */
export async function startHttpbin() {
  const [port] = await freePorts(1);
  const server = await startProcess({
    command: 'gunicorn',
    // With --preload, a missing httpbin ends the process before the port opens.
    args: ['--preload', '--bind', `127.0.0.1:${port}`, '--threads', '4', '--graceful-timeout', '1', 'httpbin:app'],
    debianPackage: 'gunicorn python3-httpbin',
    port,
  });
  return { ...server, url: `http://127.0.0.1:${port}` };
}
