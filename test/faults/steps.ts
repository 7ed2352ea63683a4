import { defineStep } from 'stepwire';
import { PHASES, type Scenario } from './scenario';

/** What the scenario's step throws. It must reach the caller unchanged. */
export const STEP_ERROR = new Error('thrown by the step');

/** A step in each phase that counts entries and ends, and the scenario's misbehaving step inside its phase's counter. */
export function stepsOf({ step }: Scenario) {
  const record = { sinned: false, counts: PHASES.map((phase) => ({ phase, entered: 0, ended: 0 })) };
  const steps = record.counts.map((count) =>
    defineStep({
      name: `count-${count.phase}`,
      phase: count.phase,
      onRequest: () => void count.entered++,
      onEnd: () => void count.ended++,
    }),
  );
  if (!step) return { steps, record };
  const sin = () => {
    record.sinned = true;
    if (step.sin === 'throw') throw STEP_ERROR;
    if (step.sin === 'reject') return Promise.reject(STEP_ERROR);
    return step.sin === 'hang' ? new Promise(() => {}) : undefined;
  };
  const hooks = { before: { around: sin }, after: { around: (_request, next) => next().then(sin) } };
  steps.push(defineStep({ name: 'sinner', phase: step.phase, ...(hooks[step.hook] ?? { [step.hook]: sin }) }));
  return { steps, record };
}
