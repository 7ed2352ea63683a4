import { expect, test } from 'vitest';
import { launch } from './launch';
import { ADAPTERS } from './scenario';

// To replay a failure: FAULT_SEED=<seed> FAULT_CALLS=1 npx vitest run test/faults/faults.long.test.ts -t <adapter>
const first = Number(process.env.FAULT_SEED ?? 1);
const calls = Math.ceil(Number(process.env.FAULT_CALLS ?? 2100) / ADAPTERS.length);
const limit = 180_000 + calls * 30;

test.concurrent.each(ADAPTERS)(
  'under faults, every call on %s gives the right bytes or a documented code, and leaves nothing behind',
  async (adapter) => {
    const { problems, outcomes } = await launch(adapter, first, calls, limit);
    if (process.env.FAULT_CALLS) console.log(adapter, JSON.stringify(outcomes));
    expect(problems.length, `\n${problems.slice(0, 40).join('\n')}\n`).toBe(0);
    if (calls < 700) return;
    const reached = ['ok', 'thrown', 'NETWORK', 'TRUNCATED', 'TIMEOUT', 'ABORTED', 'STEP_FAILED'];
    reached.push('TLS', 'BODY_NOT_REPLAYABLE', 'ok by https', 'ok by redirect', 'ok by resume');
    if (adapter !== 'fetch') reached.push('PROXY', 'ok by http proxy', 'ok by https proxy', 'ok by socks5 proxy');
    if (adapter === 'undici') reached.push('ok by h2');
    expect(Object.keys(outcomes)).toEqual(expect.arrayContaining(reached));
  },
  limit + 30_000,
);
