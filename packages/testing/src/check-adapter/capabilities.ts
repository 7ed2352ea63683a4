import type { Duplex } from 'node:stream';
import { type Adapter, type ExchangeEvent, StepwireError } from '@stepwire/core';
import { fails, type Harness, same } from './harness';

const ORDER: readonly ExchangeEvent[] = ['queued', 'connecting', 'resolved', 'securing', 'connected', 'sent'];

/** The checks of optional capabilities. Each runs only if the adapter claims that capability. */
export const capabilityChecks = {
  async events(harness: Harness): Promise<void> {
    const events: ExchangeEvent[] = [];
    let connectedFirst = false;
    const { url, port } = await harness.serve((req, res) => {
      connectedFirst = events.includes('connected');
      req.resume().on('end', () => res.end());
    });
    const client = harness.observed({ onEvent: (event) => events.push(event) });
    const { connection } = await client.post(url, { body: 'a' });
    same('"connected" was reported before the request arrived', connectedFirst, true);
    same(
      'the order of events',
      events,
      ORDER.filter((event) => events.includes(event)),
    );
    same('connection.remotePort', connection?.remotePort ?? port, port);
    const error = await fails('a refused connection', client.post(await harness.refusingUrl()), 'NETWORK');
    same('error.sent after a refused connection', error.sent, false);
  },

  async 'address-check'(harness: Harness): Promise<void> {
    const { url, requests } = await harness.record();
    const seen = new Set<string>();
    const allowing = harness.observed({ checkAddress: (address) => seen.add(address) });
    const refusing = harness.observed({
      checkAddress(): void {
        throw new StepwireError('ADDRESS_REFUSED', 'the check refuses every address');
      },
    });
    await fails('a refused address', refusing.get(url), 'ADDRESS_REFUSED');
    await allowing.get(url);
    same('the addresses that were checked', [...seen], ['127.0.0.1']);
    // The pauses let the connection return to its pool, and give a wrongly sent request time to arrive.
    await harness.pause(20);
    await fails('a refused address with a pooled connection', refusing.get(url), 'ADDRESS_REFUSED');
    await harness.pause(20);
    same('the number of requests that reached the server', requests.length, 1);
  },

  async upgrade(harness: Harness): Promise<void> {
    const { url } = await harness.serveRaw((socket) => {
      socket.write('HTTP/1.1 101 Switching Protocols\r\nconnection: upgrade\r\nupgrade: echo\r\n\r\nhello ');
      socket.once('data', (data) => socket.end(data));
    });
    const sockets: Duplex[] = [];
    const client = harness.observed({ onUpgrade: (socket) => sockets.push((socket as Duplex).on('error', () => {})) });
    const response = await client.get(url, { headers: { connection: 'upgrade', upgrade: 'echo' } });
    same('the status and the number of sockets handed over', [response.status, sockets.length], [101, 1]);
    harness.waitingFor = 'an echo on the upgraded socket';
    sockets[0]?.write('again');
    let text = '';
    for await (const chunk of sockets[0] ?? []) text += String(chunk);
    same('the bytes after the 101', text, 'hello again');
  },

  async stats(harness: Harness): Promise<void> {
    let answer: (() => void) | undefined;
    const { url } = await harness.serve((_req, res) => {
      answer = (): void => void res.end();
    });
    const inUse = (): number => harness.adapter.stats?.().find((pool) => pool.origin === url)?.inUse ?? 0;
    const call = harness.client.get(url);
    await Promise.race([call, harness.until('the request to arrive', () => answer !== undefined)]);
    same('inUse during a call', inUse(), 1);
    answer?.();
    await call;
    await harness.until('inUse to return to 0', () => inUse() === 0);
  },

  // This check must stay last: an adapter that was passed as an object, and not as a factory, is unusable after it.
  async close(harness: Harness): Promise<void> {
    const { url, sockets } = await harness.record();
    await harness.client.get(url);
    await harness.during('close() to resolve', Promise.resolve(harness.adapter.close?.()));
    await harness.until('close() to release the connections', () => sockets.size === 0);
  },
};

/** Tells whether the check called `name` is one that `adapter` has to pass. */
export function applies(name: string, adapter: Adapter): boolean {
  const capabilities: Record<keyof typeof capabilityChecks, unknown> = {
    events: adapter.supports?.events,
    'address-check': adapter.supports?.addressCheck,
    upgrade: adapter.supports?.upgrade,
    stats: adapter.stats,
    close: adapter.close,
  };
  return !(name in capabilities) || Boolean(capabilities[name as keyof typeof capabilities]);
}
