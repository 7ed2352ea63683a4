// Each socket takes a file descriptor, and many containers allow a process only 1,024. So all pools share one budget.
import { reclaimOnShortage, takeDescriptor } from '@stepwire/lib-common';
import { Fifo, type FifoNode } from '@stepwire/lib-wait';
import { soon } from './turns';

/** The most idle connections in all pools together. */
const MAX_IDLE = 512;
/** After a shortage, the pools keep this share of their sockets. The rest are left for files and name look-ups. */
const SHARE_KEPT = 7 / 8;
/** How many milliseconds after a shortage the pools try to grow again. */
const SHORTAGE_TIME = 1000;
/** New sockets leave one descriptor free for every so many sockets, up to a maximum. */
const SPARE = { perSockets: 4, max: 8 };

interface Closable {
  /** The connection's place among the idle ones, which only the budget uses. */
  idlePlace?: FifoNode<Closable> | undefined;
  destroy(): Promise<void>;
}

/** A pool that needs a socket. */
interface Claimant {
  readonly hasConnections: boolean;
  advance(): void;
}

/** Counts the sockets of all pools. It closes idle ones when they are too many, or when another pool needs the room. */
class SocketBudget {
  /** The sockets that are open or being opened. */
  private held = 0;
  /** How many of those the budget is closing. */
  private closing = 0;
  /** How many of those are being opened. */
  private opening = 0;
  /**
   * Descriptors that are held while sockets are being opened, so that those cannot take the last ones. If they did, a
   * burst of downloads or uploads would be stuck: each would keep its socket busy, and wait for a file.
   */
  private readonly spares: (() => void)[] = [];
  private limit: number = Number.POSITIVE_INFINITY;
  private timer: NodeJS.Timeout | undefined;
  /** The oldest comes first. */
  private readonly idle = new Fifo<Closable>();
  private readonly claimants = new Set<Claimant>();

  /** Makes room for a file that could not be opened. However few the sockets are, at least one has to go. */
  private readonly reclaim = (): boolean => {
    if (this.held > 0) this.shrink(this.held - 1);
    this.closeIdle(1);
    return this.freeSpares();
  };

  /**
   * Takes the place for one socket, whose opening must end with `endOpening`. If there is no place, `pool.advance` is
   * called once there may be.
   */
  take(pool: Claimant): boolean {
    if (this.held < this.limit) {
      if (this.held++ === 0) reclaimOnShortage(this.reclaim);
      this.opening++;
      this.takeSpares();
      return true;
    }
    this.claimants.add(pool);
    soon(() => this.serve());
    return false;
  }

  /** Notes that a socket has been opened, or could not be. */
  endOpening(): void {
    if (--this.opening === 0) this.freeSpares();
  }

  /** Gives back the place of a socket that has closed, or could not be opened. */
  giveBack(): void {
    this.held--;
    if (this.claimants.size > 0) soon(() => this.serve());
  }

  markIdle(connection: Closable): void {
    const place = connection.idlePlace;
    if (!place) connection.idlePlace = this.idle.add(connection);
    else if (!this.idle.has(place)) this.idle.addAgain(place);
    this.closeIdle(0);
    if (this.claimants.size > 0) soon(() => this.serve());
  }

  unmarkIdle(connection: Closable): void {
    if (connection.idlePlace) this.idle.delete(connection.idlePlace);
  }

  /**
   * Lowers the limit for a while, because the system has refused a socket. The result says whether waiting can help,
   * which it can if the pools hold some other socket.
   */
  noteShortage(): boolean {
    const others = this.held - 1;
    this.shrink(others);
    return others > 0;
  }

  private takeSpares(): void {
    const wanted = Math.min(Math.floor(this.held / SPARE.perSockets), SPARE.max);
    try {
      while (this.spares.length < wanted) {
        const free = takeDescriptor();
        if (!free) return;
        this.spares.push(free);
      }
    } catch {
      // No descriptor is left. The socket will be refused too, and its pool reports that.
    }
  }

  private freeSpares(): boolean {
    const spares = this.spares.splice(0);
    for (const free of spares) free();
    return spares.length > 0;
  }

  private shrink(sockets: number): void {
    this.limit = Math.min(this.limit, Math.max(1, Math.ceil(sockets * SHARE_KEPT)));
    this.timer ??= setTimeout(() => this.endShortage(), SHORTAGE_TIME);
    this.timer.unref?.();
  }

  private endShortage(): void {
    this.timer = undefined;
    this.limit = Number.POSITIVE_INFINITY;
    this.serve();
  }

  /** Closes the oldest idle connections, until they are few enough and there is room for `wanted` more sockets. */
  private closeIdle(wanted: number): void {
    while (this.idle.size > MAX_IDLE || (this.idle.size > 0 && this.held - this.closing + wanted > this.limit)) {
      const oldest = this.idle.first?.item as Closable;
      this.unmarkIdle(oldest);
      this.closing++;
      void oldest.destroy().then(() => this.closing--);
    }
  }

  private serve(): void {
    this.closeIdle(this.claimants.size);
    // A pool with no connection goes first, since the others are making progress already.
    for (const isWorking of [false, true]) {
      for (const pool of this.claimants) {
        if (this.held >= this.limit) return;
        if (pool.hasConnections === isWorking && this.claimants.delete(pool)) pool.advance();
      }
    }
  }
}

export const budget: SocketBudget = new SocketBudget();
