import { defineStep, type HttpRequest, type ResponseBody, type Step } from '@stepwire/core';
import { type Blame, blame } from './blame';
import { originKey, settingsKey } from './circuit-keys';
import { Circuits, type Pass } from './circuits';
import { ExchangeWatch } from './exchange-watch';
import { checkSettings, count, duration } from './settings';

/** What `breaker` takes. */
export interface BreakerSettings {
  /** How many failures in a row open the circuit. Default: 5. */
  failures?: number | undefined;
  /** How long it stays open before a probe, in milliseconds. Default: 30,000. */
  cooldown?: number | undefined;
}

type Passes = Readonly<Record<NonNullable<Blame>, Pass>>;

function enter(circuits: Circuits, request: HttpRequest): Passes {
  const origin = circuits.enter(request.origin, originKey(request));
  try {
    return { origin, settings: circuits.enter(request.origin, settingsKey(request)) };
  } catch (error) {
    origin.ignored();
    throw error;
  }
}

function charge(passes: Passes, blamed: Blame): void {
  for (const [name, pass] of Object.entries(passes)) {
    if (name === blamed) pass.failed();
    else pass.ignored();
  }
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
  const circuits = new Circuits(failures, cooldown);
  const reading = new WeakMap<ResponseBody, { passes: Passes; watch: ExchangeWatch }>();

  return defineStep({
    name: 'breaker',
    // Here a redirect's failure counts against the origin that failed, and a cache hit is neither refused nor a probe.
    phase: 'send',
    before: ['concurrency', 'rate-limit'],
    async around(request, next) {
      const passes = enter(circuits, request);
      const watch = new ExchangeWatch(request);
      const response = await next(request.with({ observer: watch })).catch((error: unknown) => {
        charge(passes, blame(error, watch));
        throw error;
      });
      // A 407 comes from a proxy.
      if (response.status === 407) {
        charge(passes, undefined);
        return response;
      }
      if (response.status >= 500) {
        passes.settings.succeeded();
        passes.origin.failed();
        return response;
      }
      for (const pass of Object.values(passes)) pass.answered();
      const watched = watch.answered(response);
      reading.set(watched.body, { passes, watch });
      return watched;
    },
    onEnd({ response, error }) {
      const visit = response && reading.get(response.body);
      if (!visit) return;
      const blamed = blame(error, visit.watch);
      if (blamed) charge(visit.passes, blamed);
      else for (const pass of Object.values(visit.passes)) pass.succeeded();
    },
  });
}
