import type { Socket } from 'node:net';
import type { Writable } from 'node:stream';
import { setTimeout as sleep, setImmediate as turn } from 'node:timers/promises';

/** A server's end of a connection. Without TLS, `socket` is `tcp`. */
export interface Wire {
  socket: Socket;
  tcp: Socket;
}

/** A stall does nothing, and leaves it to the client to hang up. */
export function strike({ socket, tcp }: Wire, fault: string, abrupt = false) {
  if (socket.destroyed || tcp.destroyed) return;
  // A socket that has begun to shut down cannot be reset.
  if (fault === 'reset') socket.writableEnded ? socket.destroy() : tcp.resetAndDestroy();
  if (fault === 'cut') (abrupt ? tcp : socket).end();
}

/** Resolves once the bytes have left, or never will. */
export const send = (to: Writable, bytes: string | Buffer) => new Promise((done) => to.write(bytes, 'latin1', done));

/** Sends the bytes in about `pieces` writes, with a pause after each. */
export async function drip(to: Writable, bytes: string | Buffer, pieces: number, slowly: boolean) {
  const step = Math.ceil(bytes.length / pieces);
  for (let offset = 0; offset < bytes.length && to.writable; offset += step) {
    if (offset > 0) await (slowly ? sleep(1) : turn());
    await send(to, bytes.slice(offset, offset + step));
  }
}
