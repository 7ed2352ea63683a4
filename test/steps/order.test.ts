import fc from 'fast-check';
import { createClient } from 'stepwire';
import { expect, test } from 'vitest';
import { serve } from '#support/server';

const PHASES = ['prepare', 'check', 'call', 'retry', 'read', 'attempt', 'redirect', 'hop', 'send'];
const NAMES = [...'abcdefgh'];
const seed = 8;

const phase = fc.constantFrom(...PHASES);
const names = (client) => client.steps.map(({ name }) => name);
const own = (client) => names(client).filter((name) => NAMES.includes(name));

test('steps run by phase, prepended ones first and the rest as added, and unwind in reverse', async () => {
  const { url } = await serve();
  const additions = fc.array(fc.record({ phase, first: fc.boolean(), hooks: fc.boolean() }), { maxLength: 8 });
  await fc.assert(
    fc.asyncProperty(additions, async (added) => {
      const client = createClient();
      const [entered, left, listed] = [[], [], []];
      for (const [index, { phase, first, hooks }] of added.entries()) {
        const name = NAMES[index];
        const onRequest = () => void entered.push(name);
        const onResponse = () => void left.push(name);
        const around = (_request, next) => {
          onRequest();
          return next().finally(onResponse);
        };
        client[first ? 'prepend' : 'use']({ name, phase, ...(hooks ? { onRequest, onResponse } : { around }) });
        listed[first ? 'unshift' : 'push']({ name, phase });
      }
      await client.get(url);
      await client.close();
      const expected = PHASES.flatMap((each) => listed.filter((step) => step.phase === each)).map(({ name }) => name);
      expect(own(client)).toEqual(expected);
      expect(entered).toEqual(expected);
      expect(left.reverse()).toEqual(expected);
    }),
    { seed },
  );
});

test('before and after are met if any order can meet them, and are refused otherwise', () => {
  const others = fc.subarray(NAMES, { maxLength: 1 });
  const step = fc.record({ phase: fc.constantFrom('call', 'hop'), before: others, after: others });
  const outcomes = new Set();
  fc.assert(
    fc.property(fc.array(step, { maxLength: 6 }), (shapes) => {
      const steps = shapes.map((shape, index) => ({ ...shape, name: NAMES[index] }));
      const precedes = (outer, inner) =>
        outer.before.includes(inner.name) ||
        inner.after.includes(outer.name) ||
        PHASES.indexOf(outer.phase) < PHASES.indexOf(inner.phase);
      // Peeling off the steps that nothing precedes leaves only circles.
      let stuck = steps;
      for (const _ of steps) stuck = stuck.filter((inner) => stuck.some((outer) => precedes(outer, inner)));
      outcomes.add(stuck.length > 0);

      const client = createClient();
      const initial = names(client);
      if (stuck.length > 0) {
        expect(() => client.use(steps)).toThrow(expect.objectContaining({ code: 'INVALID_OPTION' }));
        expect(names(client)).toEqual(initial);
        return;
      }
      const order = own(client.use(steps));
      expect([...order].sort()).toEqual(steps.map(({ name }) => name));
      for (const [index, name] of order.entries()) {
        const later = steps.filter((each) => order.indexOf(each.name) > index);
        expect(later.filter((each) => precedes(each, steps[NAMES.indexOf(name)]))).toEqual([]);
      }
    }),
    { seed, numRuns: 500 },
  );
  expect(outcomes.size).toBe(2);
});

test('a step placed by name is its neighbour; replace and remove move nothing else, and leave the parent alone', () => {
  const side = fc.constantFrom('before', 'after');
  fc.assert(
    fc.property(fc.array(phase, { minLength: 1, maxLength: 8 }), fc.nat(), side, (phases, pick, side) => {
      const parent = createClient().use(phases.map((phase, index) => ({ name: NAMES[index], phase })));
      const initial = names(parent);
      const anchor = NAMES[pick % phases.length];
      const at = initial.indexOf(anchor) + (side === 'after' ? 1 : 0);
      const withStep = (name) => [...initial.slice(0, at), name, ...initial.slice(at)];

      const child = parent.extend().use({ name: 'new' }, { [side]: anchor });
      expect(names(child)).toEqual(withStep('new'));
      expect(names(child.replace('new', { name: 'newer' }))).toEqual(withStep('newer'));
      expect(names(parent)).toEqual(initial);
      expect(names(child.remove('newer'))).toEqual(initial);
    }),
    { seed, numRuns: 200 },
  );
});
