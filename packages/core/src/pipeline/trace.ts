import { isStepwireError } from '../errors';
import { shortUrl } from '../redact';
import type { Call, Layer } from './call';

/** Whether `NODE_DEBUG` names stepwire. As in Node, it is a list, and `*` matches anything. */
const TRACING = (globalThis.process?.env?.NODE_DEBUG ?? '').split(',').some((pattern) => {
  const plain = pattern.trim().replace(/[^\w*]/g, '-');
  return new RegExp(`^${plain.replaceAll('*', '.*')}$`, 'i').test('stepwire');
});

/** One pass through a layer. */
interface Visit {
  /** The time that it spent waiting for the layers inside it. */
  inside: number;
}

interface Trail {
  readonly id: number;
  /** The latest visit at each depth. */
  readonly visits: Visit[];
}

const trails = new WeakMap<Call, Trail>();
let calls = 0;

/** Under `NODE_DEBUG`, prints each way into and out of `inner`, which lies at `depth` in the onion. */
export function traced(name: string, depth: number, inner: Layer): Layer {
  if (!TRACING) return inner;
  return (request, call) => {
    const trail = trails.get(call) ?? { id: ++calls, visits: [] };
    trails.set(call, trail);
    const print = (text: string): void => console.error('STEPWIRE #%d %s%s', trail.id, ' '.repeat(depth), text);
    const outer = trail.visits[depth - 1];
    const visit: Visit = { inside: 0 };
    trail.visits[depth] = visit;
    const entered = performance.now();
    print(`> ${name} ${request.method} ${shortUrl(request.url)}`);
    const start = performance.now();

    const leave = (result: unknown): void => {
      const total = performance.now() - start;
      print(`< ${name} ${result} ${total.toFixed(2)} ms (${Math.max(0, total - visit.inside).toFixed(2)} ms own)`);
      if (outer) outer.inside += performance.now() - entered;
    };
    const pending = inner(request, call);
    pending.then(
      (response) => leave(response.status),
      (error: unknown) => leave(isStepwireError(error) ? error.code : 'threw'),
    );
    return pending;
  };
}
