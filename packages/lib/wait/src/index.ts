// This package holds every means by which one call waits for another. Cloudflare Workers need other means than Node
// (see pulse.ts), and the steps are kept unaware of that.
export { acrossCalls } from './across-calls';
export { steadyNow } from './clock';
export { schedulerIsFaked } from './fake-timers';
export { Fifo, type FifoNode } from './fifo';
export { Holders } from './holders';
export { SingleFlight } from './single-flight';
export { holdingProcess, inTime, MAX_DELAY, sleep, unlessAborted, unlessRequestAborted, waitForShared } from './timing';
export { WaitQueue } from './wait-queue';
