import { fork } from 'node:child_process';
import { CLIENTS } from './catalog.js';

/** A young generation too large to fill. */
const WEIGHING = ['--expose-gc', '--min-semi-space-size=256', '--max-semi-space-size=256'];

function startWorker(job, node, certificate) {
  const child = fork(new URL('workers/main.js', import.meta.url), [JSON.stringify(job)], {
    execPath: node,
    execArgv: ['--no-warnings', ...(job.kind === 'heap' ? ['--expose-gc'] : []), ...(job.weigh ? WEIGHING : [])],
    // Nothing is inherited, so that no proxy variable can take the load off loopback.
    env: { NODE_ENV: 'production', ...(job.origin.startsWith('https') && { NODE_EXTRA_CA_CERTS: certificate }) },
  });
  const stop = () => {
    process.off('exit', stop);
    child.kill();
  };
  process.on('exit', stop);
  const ended = new Promise((resolve) => {
    child.on('exit', (code, signal) => resolve({ error: `the process ended (${signal ?? code})` }));
    child.on('error', (error) => resolve({ error: error.message }));
  });
  async function measure() {
    const limit = job.kind === 'heap' ? 900 : 90;
    let timer;
    const answered = new Promise((resolve) => {
      timer = setTimeout(resolve, limit * 1000, { error: `no answer in ${limit} s` });
      child.once('message', resolve).send('measure');
    });
    return Promise.race([answered, ended]).finally(() => clearTimeout(timer));
  }
  return { measure, stop };
}

/** Takes the clients in turn, each in its own process. Gives each one's samples by round, or its error. */
export async function runRounds(job, names, { rounds, node, certificate }) {
  const entries = names.map((name) => ({ name, samples: [] }));
  const workers = new Map();
  process.setMaxListeners(names.length + 10);
  for (let round = 0; round < rounds; round++) {
    // Alternating the order keeps a drift in the machine's load from favouring anyone.
    for (const entry of round % 2 ? entries.toReversed() : entries) {
      if (entry.error) continue;
      const worker = workers.get(entry) ?? startWorker({ ...job, ...CLIENTS[entry.name] }, node, certificate);
      const { result, error } = await worker.measure();
      if (result) entry.samples.push(result);
      else entry.error = error || 'failed';
      // Import time and peak RSS can be measured only once in a process.
      if (job.kind === 'load' && result) workers.set(entry, worker);
      else worker.stop();
    }
  }
  for (const worker of workers.values()) worker.stop();
  for (const entry of entries.filter(({ error }) => job.kind === 'load' && !error)) {
    const worker = startWorker({ ...job, ...CLIENTS[entry.name], weigh: true }, node, certificate);
    entry.allocated = (await worker.measure()).result?.allocated;
    worker.stop();
  }
  return entries;
}
