import { getEventListeners } from 'node:events';
import { isStepwireError } from 'stepwire';
import { type Result, timeoutOf } from './call';
import { contentOf, type Scenario, understated } from './scenario';
import { STEP_ERROR } from './steps';

/** What docs/adapters.md says that fetch cannot do. With it, a body that stops short may pass for a whole one. */
const FETCH_INABILITIES = {
  'on Node 20, takes a cut chunked body with connection: close for a whole one': ({
    framing,
    close,
    fault,
  }: Scenario) =>
    process.versions.node.startsWith('20.') && framing === 'chunked' && close && (fault === 'cut' || fault === 'reset'),
};

/** The codes that the server's fault may cause. */
function faultCodes({ fault, point }: Scenario) {
  const either = ['NETWORK', 'TRUNCATED'];
  if (fault === 'cut') return point === 'body' || point === 'last' ? ['TRUNCATED'] : ['NETWORK'];
  // A reset may overtake the bytes before it.
  if (fault === 'reset') return point === 'body' || point === 'last' ? either : ['NETWORK'];
  if (fault === 'length-over') return ['TRUNCATED'];
  if (fault === 'bad-head' || fault === 'endless-headers') return ['NETWORK'];
  if (fault === 'bad-chunk') return either;
  return fault === 'length-under' || fault === 'early-answer' ? either : [];
}

function judgeError({ scenario, error, record, signal }: Result) {
  const { step } = scenario;
  if (error === STEP_ERROR) return;
  const codes = faultCodes(scenario);
  if (signal.aborted) codes.push('ABORTED');
  if (timeoutOf(scenario)) codes.push('TIMEOUT');
  if (record.sinned && step.sin === 'forget') codes.push('STEP_FAILED');
  if (!codes.some((code) => isStepwireError(error, code)))
    return `failed with ${error?.code} (${error?.message}), not ${codes}`;
}

function judgeBytes({ scenario, chunks, failed, saved, visit, record }: Result) {
  const { adapter, fault, read, step, heals, abort } = scenario;
  const healed = heals && visit.requests > 1;
  let expected = contentOf(scenario);
  if (fault === 'length-under' && !healed) expected = expected.subarray(0, understated(scenario));
  const got = Buffer.concat(chunks);
  if (!got.equals(expected.subarray(0, got.length))) return 'gave bytes that were not sent';
  if (failed && !saved) return;
  if (abort?.on === 'start') return 'succeeded though aborted beforehand';
  // docs/downloads.md: a timeout that comes once the file is in place does not take it back.
  const hungAfterSaving =
    read === 'download' &&
    step?.sin === 'hang' &&
    step.phase === 'prepare' &&
    ['after', 'onResponse'].includes(step.hook);
  if (!failed && record.sinned && !hungAfterSaving && !['onEnd', 'onError', 'onChunk'].includes(step.hook))
    return 'succeeded though a step failed';
  if (read === 'break' && chunks.length > 0) return;
  if (adapter === 'fetch' && Object.values(FETCH_INABILITIES).some((applies) => applies(scenario))) return;
  if (got.length < expected.length) return `succeeded with ${got.length} of ${expected.length} bytes`;
  const survivable = ['none', 'drip', 'early-answer', 'length-under'].includes(fault);
  if (!survivable && !healed) return 'succeeded though the response was broken';
}

/** What is wrong with how a call settled. */
export function judgeOutcome(result: Result) {
  if (!result.settled) return ['never settled'];
  return [result.failed && judgeError(result), judgeBytes(result)].filter(Boolean);
}

/** What is wrong with what a call left behind. */
export function judgeRemains({ scenario, visit, record, signal, error }: Result) {
  const problems = record.counts
    .filter(({ entered, ended }) => entered !== ended)
    .map(({ phase, entered, ended }) => `${phase}: entered ${entered}, onEnd ${ended}`);
  if (getEventListeners(signal, 'abort').length > 0) problems.push('left a listener on the signal');
  if (scenario.method === 'POST' && visit.requests > 1) problems.push(`the POST arrived ${visit.requests} times`);
  if (scenario.method === 'POST' && visit.requests > 0 && error?.sent === false)
    problems.push('arrived, yet sent is false');
  return problems;
}
