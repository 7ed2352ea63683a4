import { Fifo, type FifoNode, SingleFlight } from '@stepwire/lib-wait';

/**
 * Runs the tasks for one name in order. No task starts before `run` has returned. If the running task is lost with the
 * request that began it, new tasks start a new line. The tasks in the old line may be lost too, and waiting for each in
 * turn might never end.
 */
export class KeyedQueue {
  /** For each name, the task whose turn it is, and then those that wait. */
  private readonly lines = new Map<string, Fifo<SingleFlight<void>>>();

  run<T>(name: string, task: () => Promise<T>): Promise<T> {
    const known = this.lines.get(name);
    const line = known && !known.first?.item.lost ? known : new Fifo<SingleFlight<void>>();
    const result = Promise.resolve(line.last?.item.join()).then(() => {
      while (place.previous) line.delete(place.previous);
      return task();
    });
    const release = (): void => {
      line.delete(place);
      if (line.size === 0 && this.lines.get(name) === line) this.lines.delete(name);
    };
    const place: FifoNode<SingleFlight<void>> = line.add(new SingleFlight());
    void place.item.start(result.then(release, release));
    this.lines.set(name, line);
    return result;
  }
}
