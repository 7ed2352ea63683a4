import { GCProfiler, getHeapStatistics } from 'node:v8';
import { checkDocument, POSTED } from '../payloads.js';

const MAX_CALLS = 500_000;
/** What these calls allocate must fit in the young generation that rounds.js asks for. */
const MAX_WEIGHED = 2000;

/** The heap's growth for each call, while no garbage is collected. */
async function allocated(run, tries = 5) {
  globalThis.gc({ type: 'minor' });
  const profiler = new GCProfiler();
  profiler.start();
  const before = getHeapStatistics().used_heap_size;
  const calls = await run();
  const growth = getHeapStatistics().used_heap_size - before;
  if (profiler.stop().statistics.length === 0) return { allocated: growth / calls };
  return tries > 1 ? allocated(run, tries - 1) : {};
}

/** Warms a client up, and gives a function that measures one turn. */
export async function prepare(open, { path, inFlight, turnMs, warmUp, weigh }) {
  const client = await open();
  const call = path === 'post' ? () => client.post(path, POSTED) : (page) => client.get(path, { page });
  const latencies = new Float64Array(MAX_CALLS);

  async function drive(limit, ms) {
    const end = performance.now() + ms;
    let calls = 0;
    async function lane() {
      for (let start = performance.now(); calls < limit && start < end; ) {
        const index = calls++;
        checkDocument(await call(index), path);
        const now = performance.now();
        latencies[index] = now - start;
        start = now;
      }
    }
    await Promise.all(Array.from({ length: inFlight }, lane));
    return calls;
  }

  // A count and not a time, so that a slow client gets as much optimising as a fast one.
  await drive(warmUp, 15_000);
  if (weigh) return () => allocated(() => drive(Math.min(warmUp, MAX_WEIGHED), 15_000));
  await drive(MAX_CALLS, turnMs);
  return async () => {
    // Reopens connections that closed while the other clients had their turns.
    await drive(inFlight * 2, 1000);
    const before = process.cpuUsage();
    const start = performance.now();
    const calls = await drive(MAX_CALLS, turnMs);
    const seconds = (performance.now() - start) / 1000;
    const { user, system } = process.cpuUsage(before);
    const p99 = latencies.subarray(0, calls).sort()[Math.ceil(calls * 0.99) - 1];
    return { cpu: (user + system) / calls, rate: calls / seconds, p99 };
  };
}
