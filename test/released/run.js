// Runs what each release shipped against today's build: its tests, examples, typed programs and the code in its manual.
// Usage: node test/released/run.js [commit ...]
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { checkOut, filesIn, hasHistory } from './checkout.js';
import { judge } from './judge.js';
import { KNOWN_FAILURES } from './known-failures.js';
import { RELEASES } from './releases.js';
import { exportErrors, typeErrors } from './types.js';

/** These need Debian's servers or an installed package, or search for leaks for a long time. Today's versions do that. */
const LEFT_OUT = /node_modules|^test.(?:interop|package|faults|small-heap|released.judge)\b/;

const node = (folder, ...args) =>
  spawnSync(process.execPath, args, { cwd: folder, encoding: 'utf8', maxBuffer: 2 ** 28 });

function runTests(folder) {
  const files = ['packages', 'test']
    .flatMap((top) => filesIn(join(folder, top), /\.test\.ts$/).map((path) => join(top, path)))
    .filter((path) => !LEFT_OUT.test(path));
  const output = join(folder, 'results.json');
  const flags = ['--maxWorkers=3', `--reporter=${join(import.meta.dirname, 'reporter.js')}`];
  const { stderr } = node(
    folder,
    'node_modules/vitest/vitest.mjs',
    'run',
    ...flags,
    ...files.map((path) => join(folder, path)),
  );
  if (!existsSync(output)) throw new Error(`the tests did not run:\n${stderr}`);
  return JSON.parse(readFileSync(output, 'utf8'));
}

function manualErrors(folder) {
  const { status, stderr } = node(folder, 'scripts/check-docs.js');
  return status === 0 ? [] : [`the code in the manual does not compile:\n${stderr}`];
}

function problemsOf(commit) {
  const folder = checkOut(commit);
  try {
    const { counts, failures } = runTests(folder);
    const problems = [
      ...(counts.passed === 0 ? ['no test passed'] : []),
      ...judge(failures, KNOWN_FAILURES[commit] ?? []),
      ...typeErrors(folder),
      ...exportErrors(folder),
      ...manualErrors(folder),
    ];
    console.log(
      `${commit}: ${counts.passed} tests pass, ${counts.failed} fail and ${counts.skipped} are skipped; ${problems.length} problems`,
    );
    return problems;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

if (!hasHistory()) console.log('test:released is skipped, since this copy does not have the git history');
else {
  for (const commit of process.argv.length > 2 ? process.argv.slice(2) : RELEASES) {
    for (const problem of problemsOf(commit)) {
      console.error(`\n${commit}: ${problem}`);
      process.exitCode = 1;
    }
  }
}
