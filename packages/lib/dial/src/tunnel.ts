import { request } from 'node:http';
import type { Socket } from 'node:net';
import { isStepwireError, StepwireError } from '@stepwire/core';
import type { ProxyServer } from '@stepwire/lib-connect';
import { networkError } from '@stepwire/lib-connect';

const CHECK_LOGIN = "; check the user name and password in the proxy's URL";

function authorityOf(host: string, port: number): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

function proxyError(proxy: ProxyServer, what: string, reason: unknown, cause?: unknown): StepwireError {
  return new StepwireError('PROXY', `the proxy ${authorityOf(proxy.host, proxy.port)} ${what}`, { reason, cause });
}

/** Blames the proxy for whatever went wrong on the way to it or through it. */
export function blame(proxy: ProxyServer, cause: unknown): unknown {
  if (isStepwireError(cause)) return cause;
  const { message, reason } = networkError(cause);
  return proxyError(
    proxy,
    `could not be used: ${message.replace(/ (tls\.(?:ca|cert|key|servername))\b/g, ' proxy.$1')}`,
    reason,
    cause,
  );
}

function httpTunnel(socket: Socket, proxy: ProxyServer, authority: string): Promise<void> {
  return new Promise((resolve, reject) => {
    const headers = [...proxy.headers.with('host', authority).toRaw()];
    request({ createConnection: () => socket, method: 'CONNECT', path: authority, headers: headers as never })
      .on('error', reject)
      .on('connect', ({ statusCode = 0 }, _socket, head) => {
        if (head.length > 0) socket.unshift(head);
        if (statusCode >= 200 && statusCode < 300) return resolve();
        const hint = statusCode === 407 || statusCode === 401 ? CHECK_LOGIN : '';
        reject(proxyError(proxy, `answered ${statusCode} to CONNECT${hint}`, `HTTP_${statusCode}`));
      })
      .end();
  });
}

function socksError(proxy: ProxyServer, message: string): StepwireError {
  if (/auth/i.test(message)) return proxyError(proxy, `refused the login${CHECK_LOGIN}`, 'SOCKS_AUTH');
  if (/Socket closed|ECONNRESET/.test(message)) return proxyError(proxy, 'closed the connection', 'ECONNRESET');
  return proxyError(proxy, `refused: ${message}`, /ConnectionRefused/.test(message) ? 'ECONNREFUSED' : 'SOCKS_REFUSED');
}

async function socksTunnel(socket: Socket, proxy: ProxyServer, host: string, port: number): Promise<void> {
  const { SocksClient } = await import('socks');
  const login = proxy.login && { userId: proxy.login[0], password: proxy.login[1] };
  try {
    // A name goes to the proxy as it is, to be looked up there.
    const client = new SocksClient({
      command: 'connect',
      destination: { host, port },
      proxy: { type: 5, host: proxy.host, port: proxy.port, ...login },
    });
    // Core owns the timers. The library never clears its own, so a very long one would hold every socket in
    // memory. It is left at its 30 s, and does nothing.
    Object.assign(client, { onEstablishedTimeout(): void {} });
    await new Promise((resolve, reject) => client.on('established', resolve).on('error', reject).connect(socket));
  } catch (error) {
    // The library's error holds its options, the password among them, so only its message is kept.
    throw socksError(proxy, (error as Error).message);
  }
  // The library resumes the socket in the next turn, and bytes that flowed before the new owner listens would be lost.
  await new Promise(setImmediate);
  // As Node does after CONNECT. A socket left paused would not start for node:http's `data` listener.
  Object.assign(socket.pause(), { readableFlowing: null });
}

/** Asks the proxy at the other end of `socket` to join it to the host. */
export function tunnel(socket: Socket, proxy: ProxyServer, host: string, port: number): Promise<void> {
  if (proxy.kind === 'socks') return socksTunnel(socket, proxy, host, port);
  return httpTunnel(socket, proxy, authorityOf(host, port));
}
