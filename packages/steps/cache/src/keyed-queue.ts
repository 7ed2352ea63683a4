import { type SharedWork, shareWork } from '@stepwire/lib-wait';

/** Runs the tasks for one name in order. None starts before `run` has returned. */
export class KeyedQueue {
  private readonly tails = new Map<string, SharedWork<void>>();

  run<T>(name: string, task: () => Promise<T>): Promise<T> {
    const before = this.tails.get(name);
    const result = Promise.resolve(before?.silent ? undefined : before?.follow()).then(task);
    const release = (): void => {
      if (this.tails.get(name) === tail) this.tails.delete(name);
    };
    const tail: SharedWork<void> = shareWork(result.then(release, release));
    this.tails.set(name, tail);
    return result;
  }
}
