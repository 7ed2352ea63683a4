// Users share one client with random steps, against servers that fail at random and then heal. To repeat a seed:
// MODEL_SEED=7 MODEL_RUNS=1 npx vitest run test/model/model.long.test.ts
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import { createClient } from 'stepwire';
import { expect, test } from 'vitest';
import { runModel, wayOf } from './run';
import { STEPS } from './steps';
import { WAYS } from './users';
import { createPki } from './world';

const first = Number(process.env.MODEL_SEED ?? 1);
const runs = Number(process.env.MODEL_RUNS ?? Object.keys(WAYS).length);
const seeds = Array.from({ length: runs }, (_, index) => [first + index, wayOf(first + index)]);

const exporter = new InMemorySpanExporter();
new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();
const pki = await createPki();

test('the model knows every default step', () => {
  expect(Object.keys(STEPS)).toEqual(expect.arrayContaining(createClient().steps.map(({ name }) => name)));
});

test.each(seeds)('seed %i: nothing crosses between users who differ in %s', async (seed) => {
  exporter.reset();
  const { steps, complaints } = await runModel(seed, pki, () => exporter.getFinishedSpans());
  expect(complaints, `with ${steps.join(', ')}`).toEqual([]);
});
