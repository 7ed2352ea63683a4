import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';

/** A stream that can be used at once in place of a socket that is still being opened. */
export function standIn(opening: Promise<Socket>): Duplex {
  let socket: Socket | undefined;
  const stream: Duplex = new Duplex({
    allowHalfOpen: false,
    construct(done): void {
      opening.then((opened) => {
        socket = opened
          .on('data', (chunk) => stream.push(chunk) || opened.pause())
          .on('end', () => stream.push(null))
          .on('error', (error) => stream.destroy(error));
        done();
      }, done);
    },
    read: () => void socket?.resume(),
    write: (chunk, _encoding, done) => void socket?.write(chunk, done),
    final: (done) => void socket?.end(done),
    destroy(error, done): void {
      socket?.destroy();
      done(error);
    },
  });
  // An interceptor removes every listener once its request has ended, and a late error would end the process.
  const emit = (name: string, ...values: unknown[]): boolean =>
    stream.listenerCount(name) > 0 && Duplex.prototype.emit.call(stream, name, ...values);
  return Object.assign(stream, { emit, address: () => socket?.address() ?? {} });
}
