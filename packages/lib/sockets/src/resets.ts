import type { Socket } from 'node:net';
import type { HttpResponse } from '@stepwire/core';
import { runsToClose } from '@stepwire/lib-net-errors';
import { afterPoll } from './turns';

// This file works around two habits of Node. It destroys a socket at the first sign of a reset, and loses the bytes
// that are still unread. It also sometimes misses a reset altogether.

type Done = (error?: Error | null) => void;

const holdingWrites = new WeakSet<Socket>();
const holdingReads = new WeakSet<Socket>();
/** The resets that were held back, so that the bytes before them could be read. */
const held = new WeakMap<Socket, Error>();

function codeOf(error: Error | null | undefined): string | undefined {
  return (error as NodeJS.ErrnoException | null | undefined)?.code;
}

/**
 * A server that refuses an upload may answer and close at once, so that the next write fails. This function leaves that
 * write pending, so that the reading side delivers the answer first and then ends the socket.
 */
export function readPastWriteErrors(socket: Socket): void {
  if (holdingWrites.has(socket)) return;
  holdingWrites.add(socket);
  const holding =
    (done: Done): Done =>
    (error) => {
      const code = codeOf(error);
      if ((code !== 'EPIPE' && code !== 'ECONNRESET') || socket.destroyed || socket.readableEnded) return done(error);
      if (code === 'ECONNRESET') held.set(socket, error as Error);
      socket.once('end', () => afterPoll(() => socket.destroy())).once('close', () => done(error));
    };
  const { _write: write, _writev: writev } = socket;
  socket._write = (chunk, encoding, done): void => write.call(socket, chunk, encoding, holding(done));
  if (writev) socket._writev = (chunks, done): void => writev.call(socket, chunks, holding(done));
}

/** Holds back a reset until a slow reader has read the bytes that came before it, which may be a whole body. */
export function readUpToReset(socket: Socket): void {
  if (holdingReads.has(socket)) return;
  holdingReads.add(socket);
  const destroy = socket.destroy.bind(socket);
  socket.destroy = (error?: NodeJS.ErrnoException): Socket => {
    if (error?.syscall !== 'read' || socket.readableLength === 0) return destroy(error);
    held.set(socket, error);
    socket.once('end', () => destroy(error)).push(null);
    return socket;
  };
}

/**
 * Finds a reset that Node missed. When a reset comes together with the last bytes, libuv reports a plain end, but an
 * empty write still gets `ECONNRESET` from the system. If the reset followed a real end, the write gets `EPIPE`
 * instead.
 */
function unseenReset(socket: Socket): Error | undefined {
  let tcp: Socket & { _parent?: Socket | null } = socket;
  while (tcp._parent) tcp = tcp._parent;
  if (tcp.writable) tcp.write(Buffer.alloc(0));
  return codeOf(tcp.errored) === 'ECONNRESET' ? (tcp.errored as Error) : undefined;
}

/**
 * The error that cut the body of `response` short, if any. Call this when the socket ends, or fails with `error`. A
 * body that runs to the end of the connection is incomplete if the connection ends in an error (RFC 9112, section 8),
 * though the parsers of undici and Node take it for whole. A status of 400 or above is let through, because a server
 * that closes without reading the request causes a reset.
 */
export function cutBy(socket: Socket, { status, headers }: HttpResponse, error?: Error): Error | undefined {
  if (status >= 400 || !runsToClose(headers)) return undefined;
  return error ?? socket.errored ?? held.get(socket) ?? unseenReset(socket);
}
