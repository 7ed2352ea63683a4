import type { Socket } from 'node:net';
import type { HttpResponse } from '@stepwire/core';
import { runsToClose } from '@stepwire/lib-net-errors';
import { afterPoll } from './turns';

// Node destroys a socket at the first sign of a reset, with whatever it holds unread, and sometimes misses the reset.

type Done = (error?: Error | null) => void;

const holdingWrites = new WeakSet<Socket>();
const holdingReads = new WeakSet<Socket>();
/** The resets that were held back, so that the bytes before them could be read. */
const held = new WeakMap<Socket, Error>();

function codeOf(error: Error | null | undefined): string | undefined {
  return (error as NodeJS.ErrnoException | null | undefined)?.code;
}

/**
 * A server that refuses an upload may answer and close at once. This leaves the write that then fails pending,
 * so the reading side ends the socket, after it has delivered whatever came.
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

/** For a socket whose reader is behind: a reset waits until the bytes before it, perhaps a whole body, are read. */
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
 * When a reset comes together with the last bytes, libuv reports a plain end. An empty write then still gets the
 * error from the system. After a real end that a reset followed, that error is `EPIPE`.
 */
function unseenReset(socket: Socket): Error | undefined {
  let tcp: Socket & { _parent?: Socket | null } = socket;
  while (tcp._parent) tcp = tcp._parent;
  if (tcp.writable) tcp.write(Buffer.alloc(0));
  return codeOf(tcp.errored) === 'ECONNRESET' ? (tcp.errored as Error) : undefined;
}

/**
 * The error that cut the body of `response`, if any. Call it as the socket ends, or fails with `error`. A body that
 * runs to the end of the connection is incomplete if that ends in an error (RFC 9112, section 8), though both parsers
 * take it for whole. A refusal is let through: closing on a request that is unread causes a reset.
 */
export function cutBy(socket: Socket, { status, headers }: HttpResponse, error?: Error): Error | undefined {
  if (status >= 400 || !runsToClose(headers)) return undefined;
  return error ?? socket.errored ?? held.get(socket) ?? unseenReset(socket);
}
