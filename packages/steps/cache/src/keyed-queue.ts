import { type SharedWork, shareWork } from '@stepwire/lib-wait';

/** Runs the tasks for one name in order. None starts before `run` has returned. */
export class KeyedQueue {
  /** For each name, the task whose turn it is, and then those that wait. */
  private readonly lines = new Map<string, SharedWork<void>[]>();

  run<T>(name: string, task: () => Promise<T>): Promise<T> {
    const known = this.lines.get(name);
    // On Workers, those behind a dead task may have died waiting. To wait for each in turn might never end.
    const line = known && !known[0]?.silent ? known : [];
    const result = Promise.resolve(line.at(-1)?.follow()).then(() => {
      line.splice(0, line.indexOf(work));
      return task();
    });
    const release = (): void => {
      line.splice(0, line.indexOf(work) + 1);
      if (line.length === 0 && this.lines.get(name) === line) this.lines.delete(name);
    };
    const work: SharedWork<void> = shareWork(result.then(release, release));
    line.push(work);
    this.lines.set(name, line);
    return result;
  }
}
