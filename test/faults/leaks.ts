import { readdirSync, readlinkSync } from 'node:fs';

/** Shared timers that hold nothing: core's sweeper and undici's clock. Each must be unref'd when no call runs. */
const SHARED_TIMERS = ['sweep', 'onTick', 'onTimeout'];
/** The socks library never clears the timer of a handshake. It is unref'd, does nothing, and goes after 30 s. */
const isSocksTimer = (callback) => String(callback).includes('onEstablishedTimeout');

/** Records timers and stray errors until `stop`. */
export function watchProcess() {
  const real = { setTimeout, setInterval };
  const timers = new Map();
  const strays: string[] = [];
  for (const name in real) {
    globalThis[name] = Object.assign((callback, ...rest) => {
      const timer = real[name](callback, ...rest);
      timers.set(timer, callback);
      return timer;
    }, real[name]);
  }
  const stray = (error) => strays.push(`stray error: ${error?.stack ?? error}`);
  const warned = (warning) => warning.name === 'MaxListenersExceededWarning' && stray(warning);
  process.on('unhandledRejection', stray).on('uncaughtException', stray).on('warning', warned);
  return {
    strays,
    timersLeft() {
      for (const timer of timers.keys()) if (timer._destroyed) timers.delete(timer);
      return [...timers]
        .filter(
          ([timer, callback]) => timer.hasRef() || !(SHARED_TIMERS.includes(callback.name) || isSocksTimer(callback)),
        )
        .map(([timer, callback]) => `a timer of ${timer._idleTimeout} ms is left: ${String(callback).slice(0, 80)}`);
    },
    stop() {
      Object.assign(globalThis, real);
      process.off('unhandledRejection', stray).off('uncaughtException', stray).off('warning', warned);
    },
  };
}

/** Files in the folder, and on Linux also descriptors that are still open on deleted ones. */
export function filesLeft(folder: string) {
  const left = readdirSync(folder).map((name) => `the file ${name} is left`);
  for (const fd of process.platform === 'linux' ? readdirSync('/proc/self/fd') : []) {
    try {
      const path = readlinkSync(`/proc/self/fd/${fd}`);
      if (path.startsWith(folder)) left.push(`${path} is still open`);
    } catch {
      // It was closed after the listing.
    }
  }
  return left;
}

/** This process's TCP sockets that keep it alive. */
export const socketsLeft = () => process.getActiveResourcesInfo().filter((kind) => kind === 'TCPSocketWrap').length;
