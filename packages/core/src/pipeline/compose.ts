import { complete, send } from '../transport/send';
import { type Layer, layer } from './layer';
import { attempt, bodyHooks, buffering } from './reading';
import type { Phase } from './step';
import type { Entry } from './step-list';
import { TRACING, traced } from './trace';

function completing(inner: Layer): Layer {
  return (request, call) => {
    try {
      return inner(complete(request, call), call);
    } catch (error) {
      return Promise.reject(call.claim(error, request));
    }
  };
}

/** Builds the onion from the inside out. `sorted` is in running order, and `listed` as the steps were added. */
export function compose(sorted: readonly Entry[], listed: readonly Entry[]): Layer {
  const shown = (name: string, depth: number, inner: Layer): Layer => (TRACING ? traced(name, depth, inner) : inner);
  const phase = (name: Phase, inner: Layer): Layer =>
    sorted.reduceRight(
      (rest, entry, depth) => (entry.phase === name ? shown(entry.name, depth, layer(entry.step, rest)) : rest),
      inner,
    );
  const watchers = [...listed.filter((entry) => entry.prepended), ...sorted.filter((entry) => !entry.prepended)]
    .map((entry) => entry.step)
    .filter((step) => step.onHeaders || step.onChunk);

  const hop = phase('hop', phase('send', shown('adapter', sorted.length, send)));
  const chain = bodyHooks(watchers, phase('redirect', hop));
  const read = buffering(phase('read', attempt(phase('attempt', chain))));
  const call = phase('check', phase('call', phase('retry', read)));
  return phase('prepare', completing(call));
}
