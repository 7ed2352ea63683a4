import type { AddressInfo } from 'node:net';
import { Duplex } from 'node:stream';
import { setImmediate } from 'node:timers';

/** One end of a connection in memory, with as much of `net.Socket` as HTTP servers and frameworks use. */
export class MemorySocket extends Duplex {
  readonly remoteAddress = '127.0.0.1';
  readonly remoteFamily = 'IPv4';
  readonly localAddress = '127.0.0.1';
  encrypted: true | undefined;
  localPort = 0;
  private peer: MemorySocket = this;
  /** Completes the peer's write that found this end's buffer full. */
  private release: (() => void) | undefined;
  private timer: NodeJS.Timeout | undefined;

  static pair(): [MemorySocket, MemorySocket] {
    const [a, b] = [new MemorySocket(), new MemorySocket()];
    a.peer = b;
    b.peer = a;
    return [a, b];
  }

  override _read(): void {
    const { release } = this;
    this.release = undefined;
    release?.();
  }

  override _write(chunk: Buffer, _encoding: string, done: () => void): void {
    // Copy the chunk, because the writer may reuse its buffer once the write is done.
    const copy = Buffer.from(chunk);
    // Deliver on a later turn of the event loop, as a real socket does, so that an endless stream does not starve
    // timers.
    setImmediate(() => {
      const { peer } = this;
      this.timer?.refresh();
      peer.timer?.refresh();
      if (peer.destroyed || copy.length === 0) return done();
      peer.release = done;
      if (peer.push(copy)) peer._read();
    });
  }

  override _final(done: () => void): void {
    this.peer.push(null);
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.setTimeout(0);
    // The peer is ended on a later turn, so that any pending write reaches it first.
    setImmediate(() => {
      this.peer.push(null);
      this._read();
    });
    done(error);
  }

  destroySoon(): void {
    this.end(() => this.destroy());
  }

  setTimeout(ms: number, listener?: () => void): this {
    clearTimeout(this.timer);
    this.timer = ms > 0 && !this.destroyed ? setTimeout(() => this.emit('timeout'), ms) : undefined;
    // `unref` may be missing, because under jsdom a timer is a number.
    this.timer?.unref?.();
    return listener ? this.once('timeout', listener) : this;
  }

  address(): AddressInfo {
    return { address: this.localAddress, family: 'IPv4', port: this.localPort };
  }

  setNoDelay(): this {
    return this;
  }

  setKeepAlive(): this {
    return this;
  }

  ref(): this {
    return this;
  }

  unref(): this {
    return this;
  }
}
