import { randomUUID } from 'node:crypto';
import { mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { clearImmediate, clearTimeout, setImmediate, setTimeout } from 'node:timers';
import { StepwireError } from '@stepwire/core';
import { lacksDescriptors } from '@stepwire/lib-common';
import { messageOf } from '../handler-error';

/** A save that takes longer than this many milliseconds waits for a pause in the traffic. */
const QUICK = 25;
/** The milliseconds until a save that found no free file descriptor is tried again. */
const RETRY_DELAY = 100;

const unsaved = new Set<Saver>();

function saveAll(): void {
  for (const saver of unsaved) saver.save();
}

/**
 * Keeps a file up to date. It cannot rely on `close()`, which an open copy of a client holds back, nor on the end of
 * the process, since test runners kill their workers. So it also saves as exchanges end, and always synchronously.
 */
export class Saver {
  private cost = 0;
  private pending: NodeJS.Immediate | undefined;
  private retry: NodeJS.Timeout | undefined;

  constructor(
    private readonly path: string,
    private readonly content: () => string,
  ) {}

  /** Notes that the file is out of date. */
  touch(): void {
    if (unsaved.size === 0) process.on('exit', saveAll);
    unsaved.add(this);
  }

  /** Drops a save that is waiting, for a caller that will ask for another. */
  postpone(): void {
    clearImmediate(this.pending);
    this.pending = undefined;
  }

  /** Saves at once, or in the next turn if saving is slow. A failure must not break live traffic, so `save` reports it. */
  saveSoon(): void {
    const attempt = (): void => {
      try {
        this.save();
      } catch (error) {
        this.touch();
        if (lacksDescriptors(error)) this.retry = setTimeout(attempt, RETRY_DELAY).unref();
      }
    };
    this.touch();
    if (this.cost < QUICK) attempt();
    else this.pending ??= setImmediate(attempt);
  }

  /** Replaces the file in one step, so that nobody finds half of it. */
  save(): void {
    this.postpone();
    clearTimeout(this.retry);
    unsaved.delete(this);
    if (unsaved.size === 0) process.off('exit', saveAll);
    // The measure is processor time, which a stall of the machine does not add to.
    const before = process.cpuUsage();
    const temporary = `${this.path}.${randomUUID()}.tmp`;
    try {
      mkdirSync(dirname(this.path), { recursive: true });
      try {
        writeFileSync(temporary, this.content());
        renameSync(temporary, this.path);
      } finally {
        rmSync(temporary, { force: true });
      }
    } catch (cause) {
      throw new StepwireError('INVALID_OPTION', `the cassette ${this.path} cannot be written: ${messageOf(cause)}`, {
        cause,
        ...(lacksDescriptors(cause) && { reason: (cause as NodeJS.ErrnoException).code }),
      });
    }
    this.cost = process.cpuUsage(before).user / 1000;
  }
}
