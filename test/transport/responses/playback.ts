import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { createServer, type Socket } from 'node:net';
import { setImmediate as turn } from 'node:timers/promises';
import { createClient } from 'stepwire';
import { onTestFinished } from 'vitest';
import { listen } from '#support/server';

/** Only a call that hangs waits this long, and that is a failure. */
const PATIENCE = Number(process.env.FAULT_PATIENCE ?? 30_000);

/** What the server sends in answer to one request. */
export interface Script {
  method: string;
  /** Each is one read for the client. */
  pieces: string[];
  ending: 'fin' | 'reset' | 'open';
  /** Whether the connection has carried a sound exchange before. */
  reused: boolean;
}

/** Each name's values in order. The order of different names means nothing (RFC 9110, section 5.3). */
export const byName = (fields: Iterable<[string, string]>) =>
  [...fields].sort(([one], [other]) => (one < other ? -1 : Number(one > other)));

/** Waits for the client to read each piece before it sends more, so that no load can join two or reorder a reset. */
async function play(socket: Socket, peer: Socket, { pieces, ending }: Script) {
  for (const piece of pieces) {
    const goal = socket.bytesWritten + piece.length;
    socket.write(piece, 'latin1');
    while (peer.bytesRead < goal && !peer.destroyed && !socket.destroyed) await turn();
    await turn();
    if (!socket.writable) return;
  }
  if (ending === 'fin') socket.end();
  if (ending === 'reset') socket.resetAndDestroy();
}

async function outcomeOf(call: Promise<Response>) {
  try {
    const response = await call;
    const { status, statusText, headers } = response;
    const body = Buffer.from(await response.bytes()).toString('latin1');
    return { status, statusText, headers: byName(headers), trailers: byName(response.trailers ?? []), body };
  } catch (error) {
    return { code: error.code ?? String(error), reason: error.reason };
  }
}

/** Starts a server until the test ends. Gives a function that plays a script to an adapter, and gives the outcome. */
export async function startPlayback() {
  const clients = new Set<Socket>();
  const watch = ({ socket }) => clients.add(socket.once('close', () => clients.delete(socket)));
  subscribe('net.client.socket', watch);
  onTestFinished(() => void unsubscribe('net.client.socket', watch));

  let script: Script;
  const accepted = new Set<Socket>();
  const server = createServer({ noDelay: true }, (socket) => {
    accepted.add(socket);
    socket.setEncoding('latin1').on('data', (request: string) => {
      const peer = [...clients].find(({ localPort }) => localPort === socket.remotePort);
      if (request.startsWith('GET /first ')) socket.write('HTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\nok');
      else if (peer) void play(socket, peer, script);
      else socket.end('HTTP/1.1 500 The test cannot find the socket of the client\r\n\r\n');
    });
  });
  const { url } = await listen(server);

  return async (adapter, next: Script) => {
    script = next;
    const settings = { retry: false, redirect: false, decompress: false, expectStatus: 'any', timeout: PATIENCE };
    const client = createClient({ adapter, pool: { connections: 1 }, ...settings });
    if (script.reused) await client.get(`${url}/first`);
    const outcome = await outcomeOf(client.request(url, { method: script.method }));
    await client.close();
    for (const socket of accepted) socket.destroy();
    accepted.clear();
    return outcome;
  };
}
