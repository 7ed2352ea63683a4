import { isIP, type Socket } from 'node:net';
import type { SecureContext, TLSSocket } from 'node:tls';
import { type Exchange, StepwireError } from '@stepwire/core';
import { loaded } from '@stepwire/lib-common';
import type { TlsOptions } from '@stepwire/lib-net-options';
import { during, ready } from './ready';

/** Secures sockets to one host. It keeps what is costly to make: the context, and a session to resume. */
export class Handshaker {
  private readonly servername: string;
  private context: SecureContext | undefined;
  private session: Buffer | undefined;

  /** `name` is that of the option, for messages. */
  constructor(
    host: string,
    private readonly options: TlsOptions,
    private readonly name: string,
  ) {
    // RFC 6066, section 3: a server name has no trailing dot.
    this.servername = (options.servername ?? host).replace(/\.$/, '');
  }

  /** Secures a socket from `open`. If resuming a session fails, that is forgotten, and a second socket goes without. */
  async secure(open: () => Promise<Socket>, protocols: string[], exchange: Exchange): Promise<Socket> {
    this.context ??= (await loaded(import('./secure-context'), 'TLS')).secureContextFor(this.options, this.name);
    const socket = await open();
    const { session } = this;
    try {
      return await during(socket, exchange, this.shake(socket, session, protocols, exchange));
    } catch (error) {
      this.session = undefined;
      if (!session || exchange.cancelled) throw error;
      const second = await open();
      return during(second, exchange, this.shake(second, undefined, protocols, exchange));
    }
  }

  private async shake(
    socket: Socket,
    session: Buffer | undefined,
    protocols: string[],
    exchange: Exchange,
  ): Promise<Socket> {
    const { servername } = this;
    const { insecure, checkServerIdentity } = this.options;
    const secured = (await loaded(import('node:tls'), 'TLS')).connect({
      socket,
      host: servername,
      // RFC 6066, section 3: an IP address is not a server name.
      ...(isIP(servername) === 0 && { servername }),
      ...(insecure && { rejectUnauthorized: false }),
      ...(session && { session }),
      ...(checkServerIdentity && { checkServerIdentity: (): undefined => undefined }),
      secureContext: this.context,
      ALPNProtocols: protocols,
    });
    // After the handshake, as when a TLS 1.3 server refuses the client, Node reports a fault and leaves the socket open.
    secured.on('error', (error: NodeJS.ErrnoException) => {
      if (/^ERR_SSL_|^EPROTO$/.test(error.code ?? '')) this.session = undefined;
      secured.destroy(error);
    });
    if (checkServerIdentity) {
      // No session is kept, since a resumed one shows no certificate to check.
      await ready(secured, 'secureConnect', exchange);
      return during(secured, exchange, this.identify(secured));
    }
    secured.on('session', (issued: Buffer) => {
      this.session = issued;
    });
    return ready(secured, 'secureConnect', exchange);
  }

  /** Runs the user's check. Node would skip it beside `insecure`, refuse at any promise, and crash at a throw. */
  private async identify(socket: TLSSocket): Promise<Socket> {
    let cause: unknown;
    try {
      cause = await this.options.checkServerIdentity?.(this.servername, socket.getPeerCertificate(true));
      // Node would take the `false` of a comparison for consent.
      if (cause === undefined || cause === null || cause === true) return socket;
    } catch (thrown) {
      cause = thrown;
    }
    const { code, message = 'to accept one it must return nothing or true' } = (cause || {}) as NodeJS.ErrnoException;
    const reason = typeof code === 'string' ? code : 'SERVER_IDENTITY';
    const refusal = `TLS failed: ${this.name}.checkServerIdentity refused the certificate (${message})`;
    throw new StepwireError('TLS', refusal, { cause, reason });
  }
}
