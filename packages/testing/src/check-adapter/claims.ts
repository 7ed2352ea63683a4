import type { Duplex } from 'node:stream';
import { type Adapter, type ExchangeEvent, StepwireError } from '@stepwire/core';
import { type Bench, fails, same } from './bench';

const ORDER: readonly ExchangeEvent[] = ['queued', 'connecting', 'resolved', 'securing', 'connected', 'sent'];

/** What an adapter need not offer, and must get right if it does. */
export const claimChecks = {
  async events(bench: Bench): Promise<void> {
    const events: ExchangeEvent[] = [];
    let connectedFirst = false;
    const { url, port } = await bench.serve((req, res) => {
      connectedFirst = events.includes('connected');
      req.resume().on('end', () => res.end());
    });
    const client = bench.observed({ onEvent: (event) => events.push(event) });
    const { connection } = await client.post(url, { body: 'a' });
    same('"connected" was reported before the request arrived', connectedFirst, true);
    same(
      'the order of events',
      events,
      ORDER.filter((event) => events.includes(event)),
    );
    same('connection.remotePort', connection?.remotePort ?? port, port);
    const error = await fails('a refused connection', client.post(await bench.refusingUrl()), 'NETWORK');
    same('error.sent after a refused connection', error.sent, false);
  },

  async 'address-check'(bench: Bench): Promise<void> {
    const { url, requests } = await bench.record();
    const seen = new Set<string>();
    const allowing = bench.observed({ checkAddress: (address) => seen.add(address) });
    const refusing = bench.observed({
      checkAddress(): void {
        throw new StepwireError('ADDRESS_REFUSED', 'the check refuses every address');
      },
    });
    await fails('a refused address', refusing.get(url), 'ADDRESS_REFUSED');
    await allowing.get(url);
    same('the addresses that were checked', [...seen], ['127.0.0.1']);
    // Lets the connection return to its pool, and a request that should not have left arrive.
    await bench.pause(20);
    await fails('a refused address with a pooled connection', refusing.get(url), 'ADDRESS_REFUSED');
    await bench.pause(20);
    same('the number of requests that reached the server', requests.length, 1);
  },

  async upgrade(bench: Bench): Promise<void> {
    const { url } = await bench.serveRaw((socket) => {
      socket.write('HTTP/1.1 101 Switching Protocols\r\nconnection: upgrade\r\nupgrade: echo\r\n\r\nhello ');
      socket.once('data', (data) => socket.end(data));
    });
    const sockets: Duplex[] = [];
    const client = bench.observed({ onUpgrade: (socket) => sockets.push((socket as Duplex).on('error', () => {})) });
    const response = await client.get(url, { headers: { connection: 'upgrade', upgrade: 'echo' } });
    same('the status and the number of sockets handed over', [response.status, sockets.length], [101, 1]);
    bench.waitingFor = 'an echo on the upgraded socket';
    sockets[0]?.write('again');
    let text = '';
    for await (const chunk of sockets[0] ?? []) text += String(chunk);
    same('the bytes after the 101', text, 'hello again');
  },

  async stats(bench: Bench): Promise<void> {
    let answer: (() => void) | undefined;
    const { url } = await bench.serve((_req, res) => {
      answer = (): void => void res.end();
    });
    const inUse = (): number => bench.adapter.stats?.().find((pool) => pool.origin === url)?.inUse ?? 0;
    const call = bench.client.get(url);
    await Promise.race([call, bench.until('the request to arrive', () => answer !== undefined)]);
    same('inUse during a call', inUse(), 1);
    answer?.();
    await call;
    await bench.until('inUse to return to 0', () => inUse() === 0);
  },

  // It stays last, because an adapter that is given as an object is of no use after it.
  async close(bench: Bench): Promise<void> {
    const { url, sockets } = await bench.record();
    await bench.client.get(url);
    await bench.during('close() to resolve', Promise.resolve(bench.adapter.close?.()));
    await bench.until('close() to release the connections', () => sockets.size === 0);
  },
};

/** Tells whether the check called `name` is one that `adapter` has to pass. */
export function applies(name: string, adapter: Adapter): boolean {
  const claims: Record<keyof typeof claimChecks, unknown> = {
    events: adapter.supports?.events,
    'address-check': adapter.supports?.addressCheck,
    upgrade: adapter.supports?.upgrade,
    stats: adapter.stats,
    close: adapter.close,
  };
  return !(name in claims) || Boolean(claims[name as keyof typeof claims]);
}
