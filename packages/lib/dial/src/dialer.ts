import dns from 'node:dns';
import { connect, isIP, type LookupFunction, type Socket } from 'node:net';
import { type Connection, type Exchange, type HttpRequest, StepwireError } from '@stepwire/core';
import type { ConnectOptions, Lookup, Settings } from '@stepwire/lib-connect';
import { type ProxyServer, proxyServer } from '@stepwire/lib-connect';
import { Handshaker } from './handshake';
import { during, ready } from './ready';

/** Node gives up on an address after 250 ms and tries the next, which fails on any slow link. */
const ADDRESS_ATTEMPT_TIMEOUT = 1000;

/** Answers in the form that Node asked for, whichever one `lookup` uses, and shows each address to `check` first. */
function checkedLookup(lookup: Lookup, check: Exchange['checkAddress']): LookupFunction {
  return (hostname, options, callback) => {
    const answer: Parameters<Lookup>[2] = (error, found) => {
      if (error) return callback(error, '');
      const all = (Array.isArray(found) ? found : [{ address: found }]).map(({ address }) => ({
        address,
        family: isIP(address),
      }));
      try {
        if (!all[0]) throw Object.assign(new Error(`${hostname} has no address`), { code: 'ENOTFOUND' });
        for (const { address } of all) check?.(address);
      } catch (refusal) {
        return callback(refusal as Error, '');
      }
      return options.all ? callback(null, all) : callback(null, all[0].address, all[0].family);
    };
    // Node is not ready for an answer in the same turn.
    lookup(hostname, options, (...result) => queueMicrotask(() => answer(...result)));
  };
}

/** Opens sockets to one origin with one set of settings, in which `proxy: 'env'` has been resolved. */
export class Dialer {
  readonly secure: boolean;
  private readonly host: string;
  private readonly port: number;
  private readonly proxy: ProxyServer | undefined;
  /** Whether requests go to the proxy itself, with the URL in absolute form. */
  private readonly forwards: boolean;
  private readonly toOrigin: Handshaker;
  private readonly toProxy: Handshaker | undefined;

  /** `alwaysTunnel` is for an upgrade, which a forwarding proxy would not pass on. */
  constructor(
    origin: string,
    private readonly settings: Settings<ConnectOptions>,
    alwaysTunnel = false,
  ) {
    if (settings.proxy && settings.socketPath)
      throw new StepwireError('INVALID_OPTION', 'proxy and socketPath cannot both be set');
    const url = new URL(origin);
    this.secure = url.protocol === 'https:';
    this.host = url.hostname.replace(/^\[|\]$/g, '');
    this.port = Number(url.port || (this.secure ? 443 : 80));
    this.proxy = proxyServer(settings.proxy);
    this.forwards = !!this.proxy && this.proxy.kind !== 'socks' && !this.secure && !alwaysTunnel;
    this.toOrigin = new Handshaker(this.host, { ...settings.tls });
    this.toProxy = this.proxy?.kind === 'https' ? new Handshaker(this.proxy.host, { ...this.proxy.tls }) : undefined;
  }

  /** What goes between the method and the version in the request line. */
  target({ method, url, origin, headers }: HttpRequest): string {
    if (method === 'CONNECT') return headers.get('host') ?? `${new URL(origin).hostname}:${this.port}`;
    return this.forwards ? url : url.slice(origin.length);
  }

  /** The request's headers, names and values in turn, with the proxy's if it goes to the proxy itself. */
  headers({ headers }: HttpRequest): readonly string[] {
    if (!this.forwards || !this.proxy) return headers.toRaw();
    const own = this.proxy.headers;
    // Some proxies (tinyproxy) close after every answer without saying so, which would fail the next request.
    const added = own.has('connection') ? own : own.with('connection', 'close');
    return [...headers.toRaw(), ...[...added].filter(([name]) => !headers.has(name)).flat()];
  }

  /** Throws if the exchange must check an address that only someone else will know, or would leak the proxy's password. */
  refuseUnfit(request: HttpRequest, exchange: Exchange): void {
    if (this.proxy && !this.forwards && request.method !== 'CONNECT' && request.headers.has('proxy-authorization')) {
      const message =
        'the header "proxy-authorization" would go through the tunnel to the origin; put it in proxy.headers';
      throw new StepwireError('INVALID_OPTION', message);
    }
    const option = this.proxy ? 'proxy' : this.settings.socketPath ? 'socketPath' : undefined;
    if (option && exchange.checkAddress) throw uncheckable(option);
  }

  /** Reports each stage to the exchange, up to but without `connected`. `protocols` is what TLS offers. */
  async dial(exchange: Exchange, protocols: string[] = ['http/1.1']): Promise<Socket> {
    exchange.connecting();
    const socket = await (this.proxy ? this.through(this.proxy, exchange) : this.open(this.host, this.port, exchange));
    if (!this.secure) return socket;
    exchange.securing();
    return this.toOrigin.secure(socket, protocols, exchange);
  }

  private async open(host: string, port: number, exchange: Exchange): Promise<Socket> {
    const { socketPath, family, localAddress, lookup = dns.lookup as Lookup } = this.settings;
    if (socketPath) return ready(connect({ path: socketPath }), 'connect', exchange);
    const { checkAddress } = exchange;
    if (isIP(host)) checkAddress?.(host);
    const socket = connect({
      host,
      port,
      // A local address can only reach addresses of its own family.
      family: family || isIP(localAddress ?? ''),
      localAddress,
      lookup: checkedLookup(lookup, checkAddress),
      noDelay: true,
      keepAlive: true,
      keepAliveInitialDelay: 60_000,
      autoSelectFamilyAttemptTimeout: ADDRESS_ATTEMPT_TIMEOUT,
    });
    socket.once('lookup', (error) => error || exchange.resolved());
    return ready(socket, 'connect', exchange);
  }

  private async through(proxy: ProxyServer, exchange: Exchange): Promise<Socket> {
    const { blame, tunnel } = await import('./tunnel');
    try {
      const plain = await this.open(proxy.host, proxy.port, exchange);
      const socket = (await this.toProxy?.secure(plain, ['http/1.1'], exchange)) ?? plain;
      if (!this.forwards) await during(socket, exchange, tunnel(socket, proxy, this.host, this.port));
      return socket;
    } catch (error) {
      throw blame(proxy, error);
    }
  }
}

export function uncheckable(option: string): StepwireError {
  return new StepwireError(
    'INVALID_OPTION',
    `a step must check the address, which cannot be known with the option "${option}"`,
  );
}

export function describeSocket(socket: Socket, protocol: string, reused: boolean): Connection {
  const { localAddress, localPort, remoteAddress, remotePort } = socket;
  return { localAddress, localPort, remoteAddress, remotePort, protocol, reused };
}
