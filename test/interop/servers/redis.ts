import { freePorts, startProcess } from './process';

/** redis-server at `url`, keeping nothing on disk. */
export async function startRedis() {
  const [port] = await freePorts(1);
  const server = await startProcess({
    command: 'redis-server',
    args: ['--bind', '127.0.0.1', '--port', `${port}`, '--save', '', '--appendonly', 'no'],
    debianPackage: 'redis-server',
    port,
  });
  return { ...server, url: `redis://127.0.0.1:${port}` };
}
