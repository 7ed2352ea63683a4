import type { Request } from '../message/request';
import type { OptionRules } from '../options/rules';
import { complete, send } from '../transport/send';
import { attempt } from './attempt';
import type { Call, Layer } from './call';
import { obeying } from './changes';
import { layer } from './layer';
import { bodyHooks, buffering, checkingSuccess } from './reading';
import type { Phase, Step } from './step';
import type { Entry } from './step-list';
import { traced } from './trace';

/** Core's own step at the end of the `prepare` phase, after which a request has an absolute URL. */
const COMPLETE: Step = {
  name: 'complete',
  onRequest(given) {
    const request = complete(given as Request);
    (request.scope as Call).named = request;
    return request;
  },
};

/**
 * Builds the onion from the inside out. `sorted` is in running order, and `listed` as the steps were added. From the
 * outside in, the phases are prepare, check, call, retry, read, attempt, redirect, hop and send.
 */
export function compose(sorted: readonly Entry[], listed: readonly Entry[], rules: OptionRules): Layer {
  const wrap = (inner: Layer, entry: Entry, depth: number): Layer =>
    traced(entry.name, depth, layer(entry.step, obeying(entry, sorted, rules, inner)));
  const phase = (name: Phase, inner: Layer): Layer =>
    sorted.reduceRight((rest, entry, depth) => (entry.phase === name ? wrap(rest, entry, depth) : rest), inner);
  // `onHeaders` and `onChunk` fire in running order, except that those of prepended steps come first, whatever their phase.
  const withBodyHooks = [...listed.filter((entry) => entry.prepended), ...sorted.filter((entry) => !entry.prepended)]
    .map((entry) => entry.step)
    .filter((step) => step.onHeaders || step.onChunk);

  const oneExchange = phase('hop', phase('send', traced('adapter', sorted.length, send)));
  const withRedirects = bodyHooks(withBodyHooks, phase('redirect', oneExchange));
  const oneAttempt = buffering(phase('read', attempt(phase('attempt', withRedirects))));
  const allAttempts = checkingSuccess(phase('check', phase('call', phase('retry', oneAttempt))));
  return phase('prepare', layer(COMPLETE, allAttempts));
}
