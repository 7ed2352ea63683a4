import type { Socket } from 'node:net';

type Done = (error?: Error | null) => void;

const patched = new WeakSet<Socket>();

/**
 * A server that refuses an upload may answer and close at once. Node would destroy the socket at the next
 * write, with that answer unread. This leaves such a write pending, so the reading side ends the socket,
 * after it has delivered whatever came.
 */
export function readPastWriteErrors(socket: Socket): void {
  if (patched.has(socket)) return;
  patched.add(socket);
  const holding =
    (done: Done): Done =>
    (error) => {
      const code = (error as NodeJS.ErrnoException | null | undefined)?.code;
      if ((code !== 'EPIPE' && code !== 'ECONNRESET') || socket.destroyed || socket.readableEnded) done(error);
      else socket.once('end', () => setImmediate(() => socket.destroy())).once('close', () => done(error));
    };
  const { _write: write, _writev: writev } = socket;
  socket._write = (chunk, encoding, done): void => write.call(socket, chunk, encoding, holding(done));
  if (writev) socket._writev = (chunks, done): void => writev.call(socket, chunks, holding(done));
}
