import { isStepwireError } from '@stepwire/core';
import { type Check, type Harness, succeeded } from './harness';
import { leaves } from './leaves';
import type { RecordedExchange, Reply } from './server';

const BUSY: Reply = { status: 503, headers: { 'retry-after': '0' } };
const PAYLOAD = '{"note":"the same on every attempt"}';
const STALE = 'from-the-failed-attempt';

function sizeOf(recorded: RecordedExchange): number {
  return recorded.upload.reduce((size, chunk) => size + chunk.length, 0);
}

/** The parts of a request, each as the words of its value. */
function partsOf({ url, headers }: RecordedExchange): Map<string, string[]> {
  const words = (text: string): string[] => text.split(/[\s,;/]+/).filter(Boolean);
  const parts = new Map([['the path', words(url.pathname)]]);
  for (const [name] of headers) parts.set(`the header ${name}`, words(headers.get(name) ?? ''));
  for (const [name] of url.searchParams) parts.set(`the param ${name}`, words(url.searchParams.getAll(name).join()));
  return parts;
}

/**
 * Fails if a part of the request accumulates over retries: it gains a word each time, or is doubled. Other changes,
 * such as a new nonce or a count of attempts, are allowed.
 */
function refusePileUp(exchanges: readonly RecordedExchange[]): void {
  const attempts = exchanges.map(partsOf);
  for (const part of attempts.at(-1)?.keys() ?? []) {
    const [first = [], second = [], third = []] = attempts.map((parts) => parts.get(part));
    const grows = first.length < second.length && second.length < third.length;
    const doubled = first.length > 0 && second.join() === [...first, ...first].join();
    if (!grows && !doubled) continue;
    throw new Error(
      `${part} piles up: ${first.length}, ${second.length} and ${third.length} items on three attempts. ` +
        'Build each attempt from the request that the step is given, and set rather than append',
    );
  }
}

async function retryRequest(harness: Harness): Promise<void> {
  for (const call of [{}, { method: 'PUT', body: PAYLOAD, headers: { 'content-type': 'application/json' } }]) {
    const result = await harness.attempt({ replies: [BUSY, BUSY], call });
    const { declined, exchanges } = result;
    if (declined?.body?.replayable === false) {
      throw new Error(
        'a body that could be sent again became one-shot, so the call was not retried. Give the new body as a function',
      );
    }
    // The step called `commit` to prevent a retry, which is allowed.
    if (declined) continue;
    succeeded('a call that got two 503s and then a 200', result);
    refusePileUp(exchanges);
    const sizes = exchanges.map(sizeOf);
    const [first = 0, second = first, third = second] = sizes;
    if ((first < second && second < third) || Math.min(second, third) < first / 2) {
      throw new Error(`the request's body changes from one attempt to the next: ${sizes.join(', ')} bytes`);
    }
  }
}

/**
 * Everything that the caller gets from a call whose first attempt is cut after `count` chunks. `undefined` if the call
 * is not retried.
 */
async function afterCut(harness: Harness, count: number): Promise<Map<string, string> | undefined> {
  const chunks = ['["', ...new Array<string>(count).fill(STALE)];
  const result = await harness.attempt({ replies: [{ chunks, cut: true }] });
  if (result.declined) return undefined;
  const { response } = succeeded('a call that was retried after a cut body', result);
  if (!response) return undefined;
  const { data, state, headers } = response;
  return leaves({ body: response.body.peek(), data, headers: Object.fromEntries(headers), state }, 'response');
}

/**
 * For each run, whether its failed attempt has a long body. The pattern is irregular, so that a value which is random,
 * or which cycles, will not match it.
 */
const LONG_RUNS: readonly boolean[] = [...'0101100111000101101000110111'].map((digit) => digit === '1');

async function retryState(harness: Harness): Promise<void> {
  const advice = 'Keep what belongs to one attempt in the scratch of onChunk, or reset it in onHeaders';
  // Clocks, ids and counts of attempts may differ between runs. But a value that tracks the size of the failed attempt
  // in every run was carried over from that attempt.
  const firsts = new Map<boolean, Map<string, string>>();
  let suspects: string[] | undefined;
  for (const isLong of LONG_RUNS) {
    const run = await afterCut(harness, isLong ? 300 : 1);
    if (!run) return;
    for (const [path, value] of run) {
      if (value.includes(STALE)) throw new Error(`${path} holds bytes of an attempt that failed. ${advice}`);
      // Mask small numbers, because a short duration could track that size by chance.
      run.set(path, value.replace(/\b\d\d?(\.\d+)?(?!\d)/g, '#'));
    }
    if (!firsts.has(isLong)) firsts.set(isLong, run);
    const [alike, other] = [firsts.get(isLong), firsts.get(!isLong)];
    if (!alike || !other) continue;
    suspects = (suspects ?? [...alike.keys(), ...other.keys()]).filter(
      (path) => run.get(path) === alike.get(path) && run.get(path) !== other.get(path),
    );
    if (suspects.length === 0) return;
  }
  throw new Error(`${suspects?.[0]} depends on the body of an attempt that failed. ${advice}`);
}

async function oneShotBody(harness: Harness): Promise<void> {
  async function* body(): AsyncIterable<string> {
    yield PAYLOAD;
  }
  for (const replies of [[], [BUSY]]) {
    const result = await harness.attempt({ replies, call: { method: 'PUT', body: body() } });
    const { error, exchanges } = result;
    if (isStepwireError(error, 'BODY_NOT_REPLAYABLE') || exchanges.some((recorded) => sizeOf(recorded) === 0)) {
      const message = exchanges.some((recorded) => sizeOf(recorded) > 0)
        ? 'a one-shot body was sent again after it had been used up. Check request.repeatable, and keep replayable: false on a wrapper'
        : 'a one-shot body was used up before it was sent. Read a body only if request.body.replayable, or send what you read';
      throw new Error(message, { cause: error });
    }
    if (replies.length === 0) succeeded('a PUT of a stream', result);
  }
}

/** Checks that a step carries nothing over from one attempt to the next. */
export const retryChecks: Readonly<Record<'retry-request' | 'retry-state' | 'one-shot-body', Check>> = {
  'retry-request': retryRequest,
  'retry-state': retryState,
  'one-shot-body': oneShotBody,
};
