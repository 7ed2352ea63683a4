import type { Socket } from 'node:net';
import type { Exchange } from '@stepwire/core';

/** How long an attempt runs before the next address is tried too (RFC 8305, section 5). */
const ATTEMPT_DELAY = 250;

/**
 * Connects to the first of `addresses` that answers (RFC 8305). The next address is tried when an attempt fails or is
 * slow, and a slow attempt stays in the race. Node's own `autoSelectFamily` abandons a slow attempt, and so fails on
 * any slow link.
 */
export function race(
  addresses: readonly string[],
  open: (address: string) => Socket,
  exchange: Exchange,
): Promise<Socket> {
  return new Promise((resolve, reject) => {
    const untried = [...addresses];
    const running = new Set<Socket>();
    const errors: unknown[] = [];
    let timer: NodeJS.Timeout | undefined;

    function stop(): void {
      clearTimeout(timer);
      for (const socket of running) socket.destroy();
      running.clear();
    }

    function lose(error: unknown): void {
      if (errors.push(error) < addresses.length) tryNext();
      else reject(errors.length === 1 ? error : new AggregateError(errors, 'no address could be reached'));
    }

    function enter(socket: Socket): void {
      running.add(socket);
      // The listener is never removed, so that an error before the socket's next owner listens is not uncaught.
      socket.on('error', (error) => running.delete(socket) && lose(error));
      socket.once('connect', () => {
        running.delete(socket);
        stop();
        resolve(socket);
      });
    }

    function tryNext(): void {
      clearTimeout(timer);
      const address = untried.shift();
      if (address === undefined || exchange.cancelled) return;
      if (untried.length > 0) timer = setTimeout(tryNext, ATTEMPT_DELAY);
      try {
        enter(open(address));
      } catch (error) {
        lose(error);
      }
    }

    exchange.onCancel((reason) => {
      stop();
      reject(reason);
    });
    tryNext();
  });
}
