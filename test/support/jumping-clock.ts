import { onTestFinished, vi } from 'vitest';

/** Lets a test move `Date.now`, `new Date()` and `performance.now`. They keep running, as a machine's do. */
export function jumpingClock() {
  const [wall, monotonic] = [Date.now, performance.now.bind(performance)];
  let [passed, slept, error] = [0, 0, 0];
  const real = () => wall() + passed + slept;
  vi.spyOn(Date, 'now').mockImplementation(() => real() + error);
  vi.spyOn(performance, 'now').mockImplementation(() => monotonic() + passed);
  const construct = (type, given, target) => Reflect.construct(type, given.length > 0 ? given : [Date.now()], target);
  vi.stubGlobal('Date', new Proxy(Date, { construct }));
  onTestFinished(() => void vi.restoreAllMocks());
  return {
    /** The right time, which a server would know. */
    real,
    pass(ms) {
      passed += ms;
    },
    /** Lets time pass while the monotonic clock stands still. */
    sleep(ms) {
      slept += ms;
    },
    /** Sets the wall clock this far ahead of the right time. */
    setError(ms) {
      error = ms;
    },
  };
}
