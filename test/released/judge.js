const isNamed = (entry, { file, name }) =>
  entry.file === file && (typeof entry.test === 'string' ? entry.test === name : entry.test.test(name));

/**
 * Compares the results of a release's tests with its known failures. `failures` has a `{ file, name, message }` for
 * each test that failed. Gives a sentence for each thing that is wrong.
 */
export function judge(failures, known) {
  const explains = (entry, failure) => isNamed(entry, failure) && entry.error.test(failure.message);
  const unexplained = failures
    .filter((failure) => !known.some((entry) => explains(entry, failure)))
    .map(({ file, name, message }) => `${file}: "${name}" fails, and is not listed with this error:\n${message}`);
  const stale = known.flatMap((entry) => {
    const { file, test, count = 1 } = entry;
    const found = failures.filter((failure) => explains(entry, failure)).length;
    return found === count
      ? []
      : `${file}: "${test}" is listed for ${count} failing test(s), and ${found} fail that way`;
  });
  return [...unexplained, ...stale];
}
