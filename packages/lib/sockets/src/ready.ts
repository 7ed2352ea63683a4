import type { Duplex } from 'node:stream';
import type { Exchange } from '@stepwire/core';

/** Settles as `work` does. Until then, `socket` is destroyed if the exchange is cancelled or the work fails. */
export function during<T>(socket: Duplex, exchange: Exchange, work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    let pending = true;
    const fail = (error: unknown): void => {
      if (!pending) return;
      socket.destroy();
      reject(error);
    };
    // The listener is never removed, so that an error before the socket's next owner listens is not uncaught.
    socket.on('error', fail);
    exchange.onCancel(fail);
    work.then((value) => {
      pending = false;
      resolve(value);
    }, fail);
  });
}

/** Resolves to the socket at its `event`. */
export function ready<S extends Duplex>(socket: S, event: string, exchange: Exchange): Promise<S> {
  return during(socket, exchange, new Promise<S>((resolve) => socket.once(event, () => resolve(socket))));
}
