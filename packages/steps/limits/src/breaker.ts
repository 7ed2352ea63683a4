import { defineStep, isStepwireError, type Step, StepwireError } from '@stepwire/core';
import { checkSettings, count, duration } from './settings';

/** What `breaker` takes. */
export interface BreakerSettings {
  /** How many failures in a row open the circuit. Default: 5. */
  failures?: number | undefined;
  /** How long it stays open before a probe, in milliseconds. Default: 30,000. */
  cooldown?: number | undefined;
}

/** An origin that has failed since it last answered. A healthy one has no record. */
interface Circuit {
  failures: number;
  /** When the next probe may go. Set only while the circuit is open. */
  probeAt?: number;
}

const MAX_ORIGINS = 10_000;
const FAULTS: readonly string[] = ['NETWORK', 'TLS', 'PROXY', 'TIMEOUT'];

/** Time spent in one of our own queues says nothing about the origin. */
function isFault(error: unknown): boolean {
  if (!isStepwireError(error) || !FAULTS.includes(error.code)) return false;
  return error.phase !== 'pool' && (error.phase !== 'total' || error.sent);
}

/**
 * Fails fast, with `CIRCUIT_OPEN`, while an origin keeps failing, and probes it until it answers again.
 *
 * @example
 * client.use(breaker({ failures: 5, cooldown: 30_000 }))
 */
export function breaker(settings: BreakerSettings = {}): Step {
  checkSettings('breaker', settings, { failures: count(1), cooldown: duration });
  const { failures = 5, cooldown = 30_000 } = settings;
  const circuits = new Map<string, Circuit>();

  function record(origin: string, failed: boolean, probed: Circuit | undefined): void {
    const circuit = circuits.get(origin) ?? { failures: 0 };
    // Only a probe speaks for an open circuit: anything else left before it opened.
    if ((probed || circuit.probeAt !== undefined) && probed !== circuit) return;
    circuits.delete(origin);
    if (!failed) return;
    if (++circuit.failures >= failures) circuit.probeAt = performance.now() + cooldown;
    circuits.set(origin, circuit);
    if (circuits.size > MAX_ORIGINS) circuits.delete(circuits.keys().next().value as string);
  }

  return defineStep({
    name: 'breaker',
    // Here a redirect's failure counts against the origin that failed, and a cache hit is neither refused nor a probe.
    phase: 'send',
    before: ['concurrency', 'rate-limit'],
    async around({ origin }, next) {
      const circuit = circuits.get(origin);
      let probed: Circuit | undefined;
      const lease = performance.now() + cooldown;
      if (circuit?.probeAt !== undefined) {
        const wait = Math.ceil(circuit.probeAt - performance.now());
        if (wait > 0) {
          const message = `the origin failed ${circuit.failures} times in a row, and is next tried in ${wait} ms; see failures and cooldown of breaker`;
          throw new StepwireError('CIRCUIT_OPEN', message);
        }
        // A probe that never ends holds the others back for one cooldown only.
        circuit.probeAt = lease;
        probed = circuit;
      }
      try {
        const response = await next();
        record(origin, response.status >= 500, probed);
        return response;
      } catch (error) {
        if (isFault(error)) record(origin, true, probed);
        else if (probed?.probeAt === lease) probed.probeAt = 0;
        throw error;
      }
    },
  });
}
