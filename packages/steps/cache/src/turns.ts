/** Runs the tasks for one name in order. None starts before `take` has returned. */
export class Turns {
  private readonly tails = new Map<string, Promise<unknown>>();

  take<T>(name: string, task: () => Promise<T>): Promise<T> {
    const result = (this.tails.get(name) ?? Promise.resolve()).then(task);
    const release = (): unknown => this.tails.get(name) === tail && this.tails.delete(name);
    const tail: Promise<unknown> = result.then(release, release);
    this.tails.set(name, tail);
    return result;
  }
}
