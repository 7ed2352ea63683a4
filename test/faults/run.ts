import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { createClient } from 'stepwire';
import { fetchAdapter } from 'stepwire/adapter-fetch';
import { nodeHttpAdapter } from 'stepwire/adapter-node-http';
import { undiciAdapter } from 'stepwire/adapter-undici';
import { type Result, startCall } from './call';
import { judgeOutcome, judgeRemains } from './judge';
import { filesLeft, socketsLeft, watchProcess } from './leaks';
import { scenarioOf } from './scenario';
import { startFaultServer } from './server';

const MAKERS = { undici: undiciAdapter, 'node-http': nodeHttpAdapter, fetch: fetchAdapter };
const CONCURRENCY = 20;
const BATCH = 2000;
/** Only a run that is failing waits this long. It is below the default timeouts, which would tidy a leak away. */
const PATIENCE = Number(process.env.FAULT_PATIENCE ?? 30_000);

/** Polls until `find` finds nothing, and gives what it last found. */
async function lasting(find: () => string[]) {
  const deadline = performance.now() + PATIENCE;
  while (find().length > 0 && performance.now() < deadline) await sleep(20);
  return find();
}

async function runBatch(client, server, folder: string, name: string, from: number, to: number) {
  const finished: { result: Result; problems: string[] }[] = [];
  let seed = from;
  const work = async () => {
    while (seed < to) {
      const { result, done } = startCall(client, server, scenarioOf(seed++, name), folder);
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, PATIENCE);
        void done.then(() => resolve(clearTimeout(timer)));
      });
      finished.push({ result, problems: judgeOutcome(result) });
      result.chunks.length = 0;
    }
  };
  await Promise.all(Array.from({ length: CONCURRENCY }, work));
  await lasting(() => finished.flatMap(({ result }) => judgeRemains(result)));
  return finished;
}

/** What a call that succeeded went through, so that a route on which nothing ever works shows. */
function waysOf({ scenario: { protocol, proxy, redirects, ranges }, visit }: Result) {
  const resumed = ['exact', 'rounded', 'short'].includes(ranges) && visit.tries > 1;
  return [protocol, proxy && `${proxy} proxy`, redirects.length > 0 && 'redirect', resumed && 'resume'].filter(Boolean);
}

/** Runs the seeds from `first` on through one adapter. Gives every problem, and how many calls ended in each way. */
export async function runFaults(name: keyof typeof MAKERS, first: number, calls: number, certificates) {
  const socketsBefore = socketsLeft();
  const folder = mkdtempSync(join(tmpdir(), 'stepwire-faults-'));
  const server = await startFaultServer(certificates);
  const watch = watchProcess();
  const adapter = MAKERS[name]();
  const client = createClient({
    adapter,
    retry: { delay: 1 },
    // Fewer connections than calls, so that some are aborted in the queue.
    ...(name !== 'fetch' && { pool: { connections: 12 } }),
  });
  const problems: string[] = [];
  const outcomes: Record<string, number> = {};
  try {
    for (let from = first; from < first + calls && problems.length === 0; from += BATCH) {
      for (const { result, problems: own } of await runBatch(
        client,
        server,
        folder,
        name,
        from,
        Math.min(from + BATCH, first + calls),
      )) {
        const outcome = result.failed ? (result.error?.code ?? 'thrown') : 'ok';
        const ways = result.failed ? [] : waysOf(result).map((way) => `ok by ${way}`);
        for (const key of [outcome, ...ways]) outcomes[key] = (outcomes[key] ?? 0) + 1;
        const all = [...own, ...judgeRemains(result)];
        if (all.length > 0)
          problems.push(`${name}, seed ${result.scenario.seed}: ${all.join('; ')} ${JSON.stringify(result.scenario)}`);
      }
      server.visits.clear();
      watch.timersLeft();
    }
    // Before close(), which would hide a connection that a call never gave back.
    const busy = () => (adapter.stats?.() ?? []).filter(({ inUse, queued }) => inUse + queued > 0);
    problems.push(...(await lasting(() => busy().map((pool) => `a pool is busy: ${JSON.stringify(pool)}`))));
    let closed = false;
    void client.close().then(() => {
      closed = true;
    });
    // fetch's idle connections are the platform's, and go by themselves after 4 s.
    const left = await lasting(() => [
      ...(closed ? [] : ['close() never settled']),
      ...server.connections(),
      ...(socketsLeft() > socketsBefore ? [`${socketsLeft() - socketsBefore} sockets are left`] : []),
      ...watch.timersLeft(),
      ...filesLeft(folder),
    ]);
    problems.push(...[...left, ...watch.strays].map((text) => `${name}, ${calls} seeds from ${first}: ${text}`));
    return { problems, outcomes };
  } finally {
    watch.stop();
    server.close();
    rmSync(folder, { recursive: true, force: true });
  }
}
