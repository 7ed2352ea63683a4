import { RateLimiterMemory } from 'rate-limiter-flexible';
import * as stepwire from 'stepwire';
import { balance } from 'stepwire/balance';
import { behaviour } from 'stepwire/behaviour';
import { cache } from 'stepwire/cache';
import { cookies } from 'stepwire/cookies';
import { publicOnly } from 'stepwire/guard';
import { breaker, concurrency, dedupe, rateLimit } from 'stepwire/limits';
import { progress } from 'stepwire/progress';
import { sigv4 } from 'stepwire/sigv4';
import { log, metrics, otel } from 'stepwire/telemetry';
import { expect } from 'vitest';

export const COOLDOWN = 5;

/** A store that shows all that it is given, and is slow or fails while the world is unwell. */
function unreliableStore({ random, world, written }) {
  const entries = new Map();
  const troubles = Array.from({ length: 97 }, random.chance(0.5) ? () => random.below(12) : () => -1);
  let count = 0;
  const operate = async (work) => {
    const trouble = world.healthy ? -1 : troubles[count++ % troubles.length];
    if (trouble === 0) throw new Error('the store is down');
    if (trouble > 8) await new Promise(setImmediate);
    return work();
  };
  return {
    get: (key) => operate(() => entries.get(key)),
    delete: (key) => operate(() => entries.delete(key)),
    set(key, value) {
      written('the store', `${key} ${Buffer.from(value).toString('latin1')}`);
      return operate(() => entries.set(key, value));
    },
  };
}

/**
 * Every built-in step that users share, by name. A new one joins with a line here. Each gets the run's `random` and `world`,
 * `written(place, value)` for whatever leaves the client and must hold no secret, and `atEnd(check)`.
 */
export const STEPS = {
  'base-url': ({ world }) => stepwire.baseUrl(world.home),
  params: () => stepwire.params(),
  encode: () => stepwire.encode(),
  schema: () => stepwire.schema(),
  'expect-status': () => stepwire.expectStatus(),
  retry: ({ random }) => stepwire.retry({ delay: 0, methods: random.pick([['GET'], ['GET', 'PUT']]) }),
  decode: () => stepwire.decode(),
  'max-size': () => stepwire.maxSize(),
  redirect: () => stepwire.redirect(),
  compress: () => stepwire.compress(),
  auth: () => stepwire.auth(),
  behaviour: () => behaviour({ processResponseChunk: (value, state) => ({ value, state }) }),
  cookies: () => cookies(),
  cache: (run) =>
    cache({
      store: unreliableStore(run),
      shared: run.random.chance(0.3),
      onError: (error) => run.written("the cache's onError", error),
    }),
  dedupe: () => dedupe(),
  balance: ({ world }) => balance(world.replicas, { cooldown: COOLDOWN }),
  guard: () => publicOnly({ allow: ['127.0.0.1'] }),
  breaker: ({ random }) => breaker({ failures: 1 + random.below(5), cooldown: COOLDOWN }),
  concurrency({ random, atEnd }) {
    const limit = 1 + random.below(3);
    // The server answers only when that many have arrived, so a permit that is still held makes them time out.
    atEnd(async (send) => {
      for (const origin of ['home', 'away']) {
        await Promise.all(
          Array.from({ length: limit }, () => send({ method: 'POST', origin, path: `/meet/${limit}` })),
        );
      }
    });
    return concurrency(limit);
  },
  'rate-limit': ({ random }) =>
    rateLimit(random.chance(0.5) ? { limit: 4, per: 2 } : new RateLimiterMemory({ points: 10, duration: 0.01 })),
  metrics({ written, atEnd }) {
    const step = metrics();
    atEnd(() => {
      written('the metrics', step.snapshot());
      expect(step.snapshot().requests.running).toBe(0);
    });
    return step;
  },
  otel: () => otel(),
  log({ written }) {
    const write = (...record) => written('the log', record);
    return log({ logger: { debug: write, info: write, warn: write, error: write }, headers: true });
  },
  sigv4: () => sigv4({ service: 's3', accessKeyId: 'everyone', secretAccessKey: 'made-up' }),
  progress: () => progress(),
};

/** One of each step, for a test that only looks at what they declare. */
export function inertSteps() {
  const run = {
    world: { home: 'http://localhost', replicas: ['http://localhost'] },
    random: { pick: (list) => list[0], chance: () => true, below: () => 0 },
    atEnd() {},
  };
  return Object.fromEntries(Object.entries(STEPS).map(([name, make]) => [name, make(run)]));
}

const DEFAULTS = stepwire.createClient().steps.map(({ name }) => name);

/** An optional step under a name that no other step can know. */
export function renamed(steps) {
  return [steps].flat().map((step) => (DEFAULTS.includes(step.name) ? step : { ...step, name: `other ${step.name}` }));
}

/** A subset of the steps' names that suits `way`, in any order. Most faults between users need the cache. */
export function chooseSteps(random, { needs = [], excludes = [] }) {
  const wanted = (name) => needs.includes(name) || random.chance(name === 'cache' ? 0.85 : 0.65);
  const names = Object.keys(STEPS).filter((name) => !excludes.includes(name) && wanted(name));
  return random.shuffle(names.filter((name) => name !== 'balance' || names.includes('base-url')));
}
