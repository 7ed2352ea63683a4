import { setTimeout as sleep } from 'node:timers/promises';
import { createClient, isStepwireError } from 'stepwire';
import { nodeHttpAdapter } from 'stepwire/adapter-node-http';
import { undiciAdapter } from 'stepwire/adapter-undici';
import { toCurl } from 'stepwire/telemetry';
import { expect, onTestFinished } from 'vitest';
import { eventually } from '#support/time';
import { createRandom } from './random';
import { findSecret } from './secrets';
import { COOLDOWN, chooseSteps, renamed, STEPS } from './steps';
import { NAMES, WAYS } from './users';
import { createWorld, DOCUMENTS, FAULTS } from './world';

const WORKERS = 4;
const CALLS = 8;
/** It only ends a call that hangs. */
const TIMEOUT = 30_000;
/** How a call may fail while the world is unwell. */
const EXCUSES = ['STATUS', 'NETWORK', 'TRUNCATED', 'ABORTED', 'CIRCUIT_OPEN'];

/** Neighbouring seeds take the ways in turn, so that a short run has them all. */
export function wayOf(seed) {
  const names = Object.keys(WAYS);
  return names[seed % names.length];
}

function planCall(random, steps) {
  const document = random.below(DOCUMENTS);
  const faults = Array.from({ length: random.pick([0, 0, 1, 1, 2, 5]) }, () => random.pick(FAULTS));
  const call = { user: random.pick(NAMES), document, faults, path: `/doc/${document}`, stream: random.chance(0.25) };
  if (random.chance(0.2)) return { ...call, method: 'PUT' };
  if (random.chance(0.7) || !steps.includes('redirect')) return { ...call, dropped: call.stream && random.chance(0.3) };
  return random.chance(0.5)
    ? { ...call, path: `/moved/${document}` }
    : { ...call, path: '/leave', document: undefined };
}

/** One client with its users, and what they are owed. The seed fixes the plan, and the machine how its calls overlap. */
class Run {
  complaints = [];
  checks = [];
  /** The version of each document that a finished write has made. */
  finished = Array(DOCUMENTS).fill(0);
  exchanges = 0;

  constructor(seed, pki) {
    Object.assign(this, { pki, random: createRandom(seed), way: WAYS[wayOf(seed)] });
    // Half the seeds rename the optional steps.
    this.renames = (seed + Math.floor(seed / Object.keys(WAYS).length)) % 2 === 1;
    this.steps = chooseSteps(this.random, this.way);
  }

  complain = ({ id, method, path }, what) => this.complaints.push(`${id} ${method} ${path}: ${what}`);

  written = (place, value) => {
    const found = findSecret(value, this.pki);
    if (found) this.complaints.push(`a secret reached ${place}: ${found}`);
  };

  async start() {
    const { random, pki, way, written } = this;
    this.world = await createWorld(this);
    const tools = { random, written, world: this.world, atEnd: (check) => this.checks.push(check) };
    const census = {
      name: 'census',
      phase: 'send',
      onRequest: () => void this.exchanges++,
      onEnd: () => this.exchanges--,
    };
    const adapter = random.pick([undiciAdapter, nodeHttpAdapter])();
    const usual = createClient({ adapter, tls: { ca: pki.ca }, timeout: TIMEOUT });
    const bare = usual.steps.reduce((client, { name }) => client.remove(name), usual);
    const steps = this.steps.map((name) => STEPS[name](tools));
    const shared = bare.use([census, this.renames ? steps.map(renamed) : steps]);
    onTestFinished(() => adapter.close());
    const hasChildren = random.chance(0.5);
    const userOf = (own) => (hasChildren ? { client: shared.extend(own) } : { client: shared, own });
    this.users = Object.fromEntries(NAMES.map((name) => [name, userOf(way.options(name, pki, this.world))]));
  }

  /** Makes a call, and judges its outcome. */
  send = async (plan) => {
    const { world } = this;
    const call = { user: 'ann', method: 'GET', origin: 'home', faults: [], ...plan, controller: new AbortController() };
    // Only calls with one id can share a request, so with dedupe a user's plain reads have one.
    const plain = this.steps.includes('dedupe') && call.method === 'GET' && call.faults.length === 0;
    call.id = `${call.user}-${plain ? `${call.origin}-plain` : world.calls.size}`;
    world.calls.set(call.id, call);
    const { client, own } = this.users[call.user];
    const oldest = this.finished[call.document] ?? 0;
    try {
      const response = await client.request(world[call.origin] + call.path, {
        ...own,
        method: call.method,
        headers: { ...own?.headers, 'x-request-id': call.id },
        body: call.method === 'GET' ? undefined : 'new',
        stream: call.stream,
        signal: call.controller.signal,
      });
      this.written('a printed response', response);
      this.written('a curl command', toCurl(response.request));
      if (response.ok && !call.dropped) return this.judge(call, await response.json(), oldest);
      await response.body.cancel();
      if (world.healthy && !response.ok) this.complain(call, `got ${response.status} from a healthy server`);
    } catch (error) {
      this.written('a printed error', error);
      const blocked = error.code === 'BLOCKED' && this.way.blocked?.includes(call.user);
      const excused = !world.healthy && isStepwireError(error) && EXCUSES.includes(error.code);
      if (!blocked && !excused) this.complain(call, `failed with ${error.code}: ${error.message}`);
    }
  };

  judge(call, { who, origin, version }, oldest) {
    const { anonymous, blocked } = this.way;
    const mayBeNobody = anonymous || origin === 'away';
    if (who !== call.user && !(mayBeNobody && who === 'nobody')) this.complain(call, `got the response of ${who}`);
    if (blocked?.includes(call.user)) this.complain(call, 'got a response in spite of the guard');
    if (version < oldest) this.complain(call, `read version ${version} after the write of ${oldest} had finished`);
    if (call.method === 'PUT') this.finished[call.document] = Math.max(this.finished[call.document], version);
  }

  async traffic() {
    const plans = Array.from({ length: WORKERS }, () =>
      Array.from({ length: CALLS }, () => planCall(this.random, this.steps)),
    );
    await Promise.all(
      plans.map(async (calls) => {
        for (const call of calls) await this.send(call);
      }),
    );
    await this.idle();
  }

  /** A revalidation may outlast its call. */
  idle() {
    return eventually(() => expect(this.exchanges, 'exchanges that have not ended').toBe(0), TIMEOUT);
  }

  /** An open circuit lets one call through after its cooldown, so these go in turn. */
  async heal() {
    this.world.healthy = true;
    const due = performance.now() + COOLDOWN;
    while (performance.now() <= due) await sleep(COOLDOWN);
    for (const user of NAMES) for (const origin of ['home', 'away']) await this.send({ user, origin, path: '/ping' });
  }
}

/** Runs one seed, and gives its steps and all that went wrong. `spans()` gives what was traced. */
export async function runModel(seed, pki, spans) {
  const run = new Run(seed, pki);
  await run.start();
  await run.traffic();
  await run.heal();
  await run.traffic();
  for (const check of run.checks) {
    await check(run.send);
    await run.idle();
  }
  for (const { name, attributes, events, status } of spans())
    run.written('a span', { name, attributes, events, status });
  return { steps: run.steps, complaints: run.complaints };
}
