import { getEventListeners } from 'node:events';
import { isStepwireError } from 'stepwire';
import type { Result } from './call';
import { faultCodes, needsSpentBody } from './codes';
import { contentOf, editionsOf, understated } from './content';
import { timeoutOf } from './options';
import { methodAt, type Scenario } from './scenario';
import { STEP_ERROR } from './steps';

const SURVIVABLE = ['none', 'drip', 'early-answer', 'length-under', 'goaway'];

/** Whether the fault strikes once, and a retry or a resumed download must get past it: through a proxy as directly. */
function mustRecover(scenario: Scenario) {
  const { fault, point, site, protocol, abrupt, heals, retries, method, read, ranges } = scenario;
  if (!heals || !retries || point === 'accept' || needsSpentBody(scenario) || timeoutOf(scenario)) return false;
  if (fault !== 'cut' && fault !== 'reset') return false;
  // docs/reference/downloads.md: a request that fails before its body is left to retry, and the rest to resume.
  if (ranges) return true;
  // The reset of one stream is the server's own choice, and no fault of the network.
  if (site === 'origin' && protocol === 'h2' && !abrupt) return false;
  const beforeBody = point !== 'body' && point !== 'last' && point !== 'tunnel';
  return method === 'GET' && (read === 'buffered' || beforeBody);
}

/** Whether the bytes are the start of one edition, and no mix of two. */
function startsContent(bytes: Buffer, scenario: Scenario) {
  const editions = Array.from({ length: editionsOf(scenario) }, (_, index) => contentOf(scenario, index + 1));
  return editions.some((content) => bytes.equals(content.subarray(0, bytes.length)));
}

function judgeError({ scenario, error, record, signal }: Result) {
  const { step } = scenario;
  if (error === STEP_ERROR) return;
  const codes = mustRecover(scenario) && !record.sinned ? [] : faultCodes(scenario);
  if (signal.aborted) codes.push('ABORTED');
  if (timeoutOf(scenario)) codes.push('TIMEOUT');
  if (record.sinned && step.sin === 'forget') codes.push('STEP_FAILED');
  if (!codes.some((code) => isStepwireError(error, code)))
    return `failed with ${error?.code} (${error?.message}), not ${codes.join() || 'at all'}`;
}

function judgeBytes({ scenario, chunks, failed, saved, visit, record }: Result) {
  const { fault, point, read, step, heals, abort } = scenario;
  const healed = heals && visit.tries > 1;
  const size = fault === 'length-under' && !healed ? understated(scenario) : scenario.size;
  const got = Buffer.concat(chunks);
  if (got.length > size || !startsContent(got, scenario)) return 'gave bytes that were not sent';
  if (failed && !saved) return;
  if (abort?.on === 'start') return 'succeeded though aborted beforehand';
  // docs/reference/downloads.md: a timeout that comes once the file is in place does not take it back.
  const hungAfterSaving =
    read === 'download' &&
    step?.sin === 'hang' &&
    step.phase === 'prepare' &&
    ['after', 'onResponse'].includes(step.hook);
  if (!failed && record.sinned && !hungAfterSaving && !['onEnd', 'onError', 'onChunk'].includes(step.hook))
    return 'succeeded though a step failed';
  if (read === 'break' && chunks.length > 0) return;

  if (got.length < size) return `succeeded with ${got.length} of ${size} bytes`;
  // The place of a fault in a tunnel may lie beyond the response.
  if (!SURVIVABLE.includes(fault) && point !== 'tunnel' && !healed) return 'succeeded though the response was broken';
}

/** docs/reference/downloads.md: only a download that failed leaves files, and those are its bytes so far and their record. */
function judgePaused({ scenario, paused, failed, saved }: Result) {
  for (const { name, bytes } of paused) {
    if (!failed || saved || !/^\.stepwire-\w+\.\w+\.(paused\.part|json)$/.test(name)) return `left the file ${name}`;
    if (name.endsWith('.part') && !startsContent(bytes, scenario)) return 'paused with bytes that were not sent';
  }
}

function judgeRequests({ scenario, visit, record, error }: Result) {
  const problems = [...visit.complaints];
  visit.arrivals.forEach((count, hop) => {
    if (methodAt(scenario, hop) === 'POST' && count > 1) problems.push(`the POST arrived ${count} times at hop ${hop}`);
  });
  const arrived = visit.arrivals.reduce((sum, count) => sum + count);
  if (scenario.method === 'POST' && arrived > 0 && error?.sent === false) problems.push('arrived, yet sent is false');
  // An adapter sends a GET once more, on a new connection, if a reused one dies before any byte of a response.
  const sent = record.counts.find(({ phase }) => phase === 'send').entered;
  if (arrived > sent + Math.min(sent, visit.silentDeaths))
    problems.push(`${arrived} requests arrived, of ${sent} sent`);
  return problems;
}

/** What is wrong with how a call settled. */
export function judgeOutcome(result: Result) {
  if (!result.settled) return ['never settled'];
  return [result.failed && judgeError(result), judgeBytes(result), judgePaused(result)].filter(Boolean);
}

/** What is wrong with what a call left behind. */
export function judgeRemains(result: Result) {
  const { record, signal } = result;
  const problems = record.counts
    .filter(({ entered, ended }) => entered !== ended)
    .map(({ phase, entered, ended }) => `${phase}: entered ${entered}, onEnd ${ended}`);
  if (getEventListeners(signal, 'abort').length > 0) problems.push('left a listener on the signal');
  return [...problems, ...judgeRequests(result)];
}
