import { type Pulse, startPulse } from '@stepwire/lib-wait';

/** Runs the tasks for one name in order. None starts before `run` has returned. */
export class KeyedQueue {
  private readonly tails = new Map<string, { done: Promise<unknown>; pulse: Pulse }>();

  run<T>(name: string, task: () => Promise<T>): Promise<T> {
    const last = this.tails.get(name);
    const pulse = startPulse();
    const result = Promise.resolve(last?.pulse.follow(last.done)).then(task);
    const release = (): void => {
      pulse.end();
      if (this.tails.get(name)?.done === done) this.tails.delete(name);
    };
    const done: Promise<unknown> = result.then(release, release);
    this.tails.set(name, { done, pulse });
    return result;
  }
}
