import { Fifo, type FifoNode, type SharedWork, shareWork } from '@stepwire/lib-wait';

/**
 * Runs the tasks for one name in order. None starts before `run` has returned. On Workers, new tasks pass all that wait
 * behind a dead one: those may have died waiting, and to wait for each in turn might never end.
 */
export class KeyedQueue {
  /** For each name, the task whose turn it is, and then those that wait. */
  private readonly lines = new Map<string, Fifo<SharedWork<void>>>();

  run<T>(name: string, task: () => Promise<T>): Promise<T> {
    const known = this.lines.get(name);
    const line = known && !known.first?.item.silent ? known : new Fifo<SharedWork<void>>();
    const result = Promise.resolve(line.last?.item.follow()).then(() => {
      while (place.previous) line.delete(place.previous);
      return task();
    });
    const release = (): void => {
      line.delete(place);
      if (line.size === 0 && this.lines.get(name) === line) this.lines.delete(name);
    };
    const place: FifoNode<SharedWork<void>> = line.add(shareWork(result.then(release, release)));
    this.lines.set(name, line);
    return result;
  }
}
