import { isIP, type Socket } from 'node:net';
import type { SecureContext, SecureContextOptions } from 'node:tls';
import { type Exchange, StepwireError } from '@stepwire/core';
import type { TlsOptions } from '@stepwire/lib-connect';
import { during, ready } from './ready';

/** Secures sockets to one host. It keeps what is costly to make: the context, and a session to resume. */
export class Handshaker {
  private context: SecureContext | undefined;
  private session: Buffer | undefined;

  constructor(
    private readonly host: string,
    private readonly options: TlsOptions,
  ) {}

  secure(socket: Socket, protocols: string[], exchange: Exchange): Promise<Socket> {
    return during(socket, exchange, this.shake(socket, protocols, exchange));
  }

  private async shake(socket: Socket, protocols: string[], exchange: Exchange): Promise<Socket> {
    const tls = await import('node:tls');
    const { ca, cert, key, servername = this.host, insecure } = this.options;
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
      ALPNProtocols: protocols,
    });
    secured.on('session', (session: Buffer) => {
      this.session = session;
    });
    return ready(secured, 'secureConnect', exchange);
  }
}
