// Writes what became of each test, and the errors that no test caught, to results.json.
import { writeFileSync } from 'node:fs';
import { relative } from 'node:path';

export default class Reporter {
  onTestRunEnd(modules, uncaught) {
    const counts = { passed: 0, failed: 0, skipped: 0, pending: 0 };
    const failures = uncaught.map((error) => ({ file: 'the run', name: 'an uncaught error', message: error.stack }));
    for (const module of modules) {
      const file = relative('.', module.moduleId).replaceAll('\\', '/');
      for (const part of [module, ...module.children.allSuites()]) {
        for (const { message } of part.errors()) failures.push({ file, name: 'its set-up', message });
      }
      for (const test of module.children.allTests()) {
        const { state, errors = [{ message: 'it never finished' }] } = test.result();
        counts[state]++;
        if (state === 'failed' || state === 'pending')
          failures.push({ file, name: test.fullName, message: errors[0].message });
      }
    }
    writeFileSync('results.json', JSON.stringify({ counts, failures }));
  }
}
