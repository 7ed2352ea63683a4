import type { Request } from '../message/request';
import type { OptionRules } from '../options/rules';
import { complete, send } from '../transport/send';
import { attempt } from './attempt';
import type { Layer } from './call';
import { obeying } from './changes';
import { layer } from './layer';
import { bodyHooks, buffering } from './reading';
import type { Phase, Step } from './step';
import type { Entry } from './step-list';
import { traced } from './trace';

/** Core's own step at the end of the `prepare` phase, after which a request has an absolute URL. */
const COMPLETE: Step = { name: 'complete', onRequest: (request) => complete(request as Request) };

/** Builds the onion from the inside out. `sorted` is in running order, and `listed` as the steps were added. */
export function compose(sorted: readonly Entry[], listed: readonly Entry[], rules: OptionRules): Layer {
  const wrap = (inner: Layer, entry: Entry, depth: number): Layer =>
    traced(entry.name, depth, layer(entry.step, obeying(entry, sorted, rules, inner)));
  const phase = (name: Phase, inner: Layer): Layer =>
    sorted.reduceRight((rest, entry, depth) => (entry.phase === name ? wrap(rest, entry, depth) : rest), inner);
  const watchers = [...listed.filter((entry) => entry.prepended), ...sorted.filter((entry) => !entry.prepended)]
    .map((entry) => entry.step)
    .filter((step) => step.onHeaders || step.onChunk);

  const hop = phase('hop', phase('send', traced('adapter', sorted.length, send)));
  const chain = bodyHooks(watchers, phase('redirect', hop));
  const read = buffering(phase('read', attempt(phase('attempt', chain))));
  const call = phase('check', phase('call', phase('retry', read)));
  return phase('prepare', layer(COMPLETE, call));
}
