import { request } from 'node:http';
import type { Socket } from 'node:net';
import { isStepwireError, StepwireError } from '@stepwire/core';
import type { ProxyServer } from '@stepwire/lib-connect';
import { networkError } from '@stepwire/lib-connect';

function proxyError(proxy: ProxyServer, what: string, reason: unknown, cause?: unknown): StepwireError {
  return new StepwireError('PROXY', `the proxy ${proxy.host}:${proxy.port} ${what}`, { reason, cause });
}

/** Blames the proxy for whatever went wrong on the way to it or through it. */
export function blame(proxy: ProxyServer, cause: unknown): unknown {
  if (isStepwireError(cause)) return cause;
  const { message, reason } = networkError(cause);
  return proxyError(proxy, `could not be used: ${message.replaceAll('tls.', 'proxy.tls.')}`, reason, cause);
}

function httpTunnel(socket: Socket, proxy: ProxyServer, authority: string): Promise<void> {
  return new Promise((resolve, reject) => {
    const headers = [...proxy.headers.with('host', authority).toRaw()];
    request({ createConnection: () => socket, method: 'CONNECT', path: authority, headers: headers as never })
      .on('error', reject)
      .on('connect', ({ statusCode = 0 }, _socket, head) => {
        if (head.length > 0) socket.unshift(head);
        if (statusCode >= 200 && statusCode < 300) return resolve();
        const hint =
          statusCode === 407 || statusCode === 401 ? "; check the user name and password in the proxy's URL" : '';
        reject(proxyError(proxy, `answered ${statusCode} to CONNECT${hint}`, `HTTP_${statusCode}`));
      })
      .end();
  });
}

async function socksTunnel(socket: Socket, proxy: ProxyServer, host: string, port: number): Promise<void> {
  const { SocksClient } = await import('socks');
  const [userId, password] = proxy.login ?? [];
  try {
    // A name goes to the proxy as it is, to be looked up there.
    await SocksClient.createConnection({
      command: 'connect',
      existing_socket: socket,
      destination: { host, port },
      proxy: { type: 5, host: proxy.host, port: proxy.port, ...(proxy.login && { userId, password }) },
      timeout: 2 ** 31 - 1,
    } as Parameters<typeof SocksClient.createConnection>[0]);
  } catch (error) {
    // The library's error holds its options, the password among them, so only its message is kept.
    const { message } = error as Error;
    const reason = /auth/i.test(message)
      ? 'SOCKS_AUTH'
      : /ConnectionRefused/.test(message)
        ? 'ECONNREFUSED'
        : 'SOCKS_REFUSED';
    throw proxyError(proxy, `refused: ${message}`, reason);
  }
  // The library resumes the socket in the next turn, and bytes that flowed before the new owner listens would be lost.
  await new Promise(setImmediate);
  socket.pause();
}

/** Asks the proxy at the other end of `socket` to join it to the host. */
export function tunnel(socket: Socket, proxy: ProxyServer, host: string, port: number): Promise<void> {
  if (proxy.kind === 'socks') return socksTunnel(socket, proxy, host, port);
  return httpTunnel(socket, proxy, `${host.includes(':') ? `[${host}]` : host}:${port}`);
}
