import { connect, isIP, type Socket } from 'node:net';
import type { SecureContext, SecureContextOptions } from 'node:tls';
import { type Connection, type Exchange, StepwireError } from '@stepwire/core';
import type { ConnectOptions, Settings, TlsOptions } from './options';

/** Node gives up on an address after 250 ms and tries the next, which fails on any slow link. */
const ADDRESS_ATTEMPT_TIMEOUT = 1000;

/** Resolves at `event`. Until then the socket belongs to the exchange, and goes when that is cancelled. */
function ready<S extends Socket>(socket: S, event: string, exchange: Exchange): Promise<S> {
  return new Promise((resolve, reject) => {
    let pending = true;
    // The listener stays, so that an error before the next owner listens is not an uncaught one.
    socket.on('error', reject);
    socket.once(event, () => {
      pending = false;
      resolve(socket);
    });
    exchange.onCancel((reason) => {
      if (!pending) return;
      socket.destroy();
      reject(reason);
    });
  });
}

/** Opens sockets to one origin with one set of settings. */
export class Dialer {
  private readonly host: string;
  private readonly port: number;
  private readonly secure: boolean;
  private context: SecureContext | undefined;
  private session: Buffer | undefined;

  constructor(
    origin: string,
    private readonly settings: Settings<ConnectOptions>,
  ) {
    const url = new URL(origin);
    this.secure = url.protocol === 'https:';
    this.host = url.hostname.replace(/^\[|\]$/g, '');
    this.port = Number(url.port || (this.secure ? 443 : 80));
  }

  async dial(exchange: Exchange): Promise<Socket> {
    exchange.connecting();
    const socket = connect({
      host: this.host,
      port: this.port,
      noDelay: true,
      keepAlive: true,
      keepAliveInitialDelay: 60_000,
      autoSelectFamilyAttemptTimeout: ADDRESS_ATTEMPT_TIMEOUT,
    });
    socket.once('lookup', () => exchange.resolved());
    await ready(socket, 'connect', exchange);
    if (!this.secure) return socket;
    try {
      return await this.handshake(socket, this.settings.tls ?? {}, exchange);
    } catch (error) {
      socket.destroy();
      throw error;
    }
  }

  private async handshake(socket: Socket, options: TlsOptions, exchange: Exchange): Promise<Socket> {
    exchange.securing();
    const tls = await import('node:tls');
    const { ca, cert, key, servername = this.host, insecure } = options;
    try {
      this.context ??= tls.createSecureContext({ ca, cert, key } as SecureContextOptions);
    } catch (cause) {
      const message = `tls.cert, tls.key or tls.ca cannot be used: ${(cause as Error).message}`;
      throw new StepwireError('INVALID_OPTION', message, { cause });
    }
    const secured = tls.connect({
      socket,
      host: servername,
      // RFC 6066, section 3: an IP address is not a server name.
      ...(isIP(servername) === 0 && { servername }),
      ...(insecure && { rejectUnauthorized: false }),
      ...(this.session && { session: this.session }),
      secureContext: this.context,
      ALPNProtocols: ['http/1.1'],
    });
    secured.on('session', (session: Buffer) => {
      this.session = session;
    });
    return ready(secured, 'secureConnect', exchange);
  }
}

export function describeSocket(socket: Socket, protocol: string, reused: boolean): Connection {
  const { localAddress, localPort, remoteAddress, remotePort } = socket;
  return { localAddress, localPort, remoteAddress, remotePort, protocol, reused };
}
