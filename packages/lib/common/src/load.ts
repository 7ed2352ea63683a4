import { StepwireError } from '@stepwire/core';

const BANNER = `import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);`;

function cureFor({ code, message = '' }: { code?: unknown; message?: string }): string {
  // esbuild gives this message when a CommonJS library is bundled into an ES module.
  if (message.startsWith('Dynamic require of')) {
    return `bundle as CommonJS, keep stepwire external, or give the bundle this banner: ${BANNER}`;
  }
  if (String(code).endsWith('MODULE_NOT_FOUND')) {
    return "install stepwire's dependencies again, and deploy every file of its build or of your bundle";
  }
  return 'keep stepwire out of the bundle, or on a runtime without Node APIs use adapter: fetchAdapter()';
}

/**
 * Awaits an `import()`. A failure becomes `LOAD_FAILED`, so that it is not mistaken for a network failure. `what` names
 * the feature in the message.
 */
export function loaded<T>(module: Promise<T>, what: string): Promise<T> {
  return module.catch((cause: unknown) => {
    const error = (cause ?? {}) as Error;
    const why = String(error.message).split('\n')[0];
    throw new StepwireError('LOAD_FAILED', `${what} could not be loaded (${why}); ${cureFor(error)}`, { cause });
  });
}
