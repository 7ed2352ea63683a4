import { freePorts, startProcess } from './process';

/** tinyproxy at `url`. `login` is `[user, password]`. */
export async function startTinyproxy(login) {
  const [port] = await freePorts(1);
  const config = [`Port ${port}`, 'Listen 127.0.0.1', 'Timeout 60', login ? `BasicAuth ${login.join(' ')}` : ''];
  const server = await startProcess({
    command: 'tinyproxy',
    args: ['-d', '-c', 'tinyproxy.conf'],
    debianPackage: 'tinyproxy-bin',
    port,
    files: () => ({ 'tinyproxy.conf': `${config.join('\n')}\n` }),
  });
  return { ...server, url: `http://127.0.0.1:${port}` };
}

/** microsocks at `url`. `login` is `[user, password]`. */
export async function startMicrosocks(login) {
  const [port] = await freePorts(1);
  const server = await startProcess({
    command: 'microsocks',
    args: ['-i', '127.0.0.1', '-p', `${port}`, ...(login ? ['-u', login[0], '-P', login[1]] : [])],
    debianPackage: 'microsocks',
    port,
  });
  return { ...server, url: `socks5://127.0.0.1:${port}` };
}
