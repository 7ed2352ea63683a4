/** What "flat" allows: a ratio of costs, and MiB of heap between the second sample and the last. */
const FLAT_RATIO = 1.15;
const FLAT_HEAP = 2;

function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** The median of one of a client's figures over the rounds. */
export const typical = (entry, key) => median(entry.samples.map((sample) => sample[key]));

/** The least CPU that a client took for a call in any round. Other work on the machine can only add to it. */
export const best = (entry) => Math.min(...entry.samples.map(({ cpu }) => cpu));

const find = (entries, name) => entries?.find((entry) => entry.name === name && !entry.error);
const verdict = (value, limit) => `≤ ${Number(limit.toFixed(2))} ${value <= limit ? 'met' : 'MISSED'}`;

/** Two cells: the median of per-round ratios with their range, and the verdict. */
function compare(ours, theirs, key, limit) {
  if (!ours || !theirs || ours === theirs) return ['', ''];
  const ratios = ours.samples.map((sample, round) => sample[key] / theirs.samples[round][key]);
  const [middle, low, high] = [median(ratios), Math.min(...ratios), Math.max(...ratios)];
  return [`${middle.toFixed(3)} (${low.toFixed(2)}–${high.toFixed(2)})`, limit ? verdict(middle, limit) : ''];
}

function table(head, entries, cells) {
  const rows = [['client', ...head], ...entries.map((entry) => [entry.name, ...cells(entry)])];
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  rows.splice(
    1,
    0,
    widths.map((width) => '-'.repeat(width)),
  );
  return rows.map((row) => `| ${row.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`);
}

function load(entries, ours, workload, { results, sizes }) {
  const head = ['CPU µs', 'worst', 'heap kB', 'req/s', 'p99 ms', 'stepwire ÷ client', 'target'];
  const lines = table(head, entries, (entry) => {
    const ratio = ours && entry !== ours && best(ours) / best(entry);
    const limit = workload.targets?.[entry.name];
    return [
      best(entry).toFixed(1),
      Math.max(...entry.samples.map(({ cpu }) => cpu)).toFixed(1),
      entry.allocated ? (entry.allocated / 1000).toFixed(1) : '',
      typical(entry, 'rate').toFixed(0),
      typical(entry, 'p99').toFixed(1),
      ratio ? ratio.toFixed(2) : '',
      ratio && limit ? verdict(ratio, limit) : '',
    ];
  });
  const tenSteps = find(entries, 'stepwire+10');
  if (ours && tenSteps) lines.push('', `Ten pass-through steps ÷ none: ${(best(tenSteps) / best(ours)).toFixed(2)}`);
  const { flat } = workload;
  const base = find(results.get(flat?.with), 'stepwire');
  if (ours && base) {
    const scale = flat.per === 'byte' ? sizes[workload.path] / sizes[flat.with] : 1;
    const ratio = best(ours) / best(base) / scale;
    lines.push(
      '',
      `stepwire's CPU per ${flat.per} ÷ that in ${flat.with}: ${ratio.toFixed(2)} ${verdict(ratio, FLAT_RATIO)}`,
    );
  }
  return lines;
}

function cold(entries, ours) {
  const ratio = ['stepwire ÷ client', 'target'];
  return table(['import ms', ...ratio, 'first response ms', ...ratio], entries, (entry) => [
    typical(entry, 'imported').toFixed(1),
    ...compare(ours, entry, 'imported', entry.name === 'axios' && 0.25),
    typical(entry, 'first').toFixed(1),
    ...compare(ours, entry, 'first', entry.name === 'axios' && 1),
  ]);
}

function stream(entries, ours) {
  return table(['ms', 'stepwire ÷ client', 'target', 'worst RSS growth MiB', 'target'], entries, (entry) => {
    const growth = Math.max(...entry.samples.map((sample) => sample.growth));
    const memory = [growth.toFixed(0), entry === ours ? verdict(growth, 100) : ''];
    return [typical(entry, 'ms').toFixed(0), ...compare(ours, entry, 'ms', 1.1), ...memory];
  });
}

function heap(entries) {
  return table(['heap MiB after each tenth', 'growth MiB', 'target'], entries, ({ samples: [{ heap }] }) => {
    const growth = heap.at(-1) - heap[1];
    return [heap.map((size) => size.toFixed(1)).join(' '), growth.toFixed(2), verdict(growth, FLAT_HEAP)];
  });
}

/** One workload's results as Markdown. */
export function report(workload, entries, context) {
  const passed = entries.filter((entry) => !entry.error);
  const failures = entries.filter((entry) => entry.error).map(({ name, error }) => `\n${name} FAILED: ${error}`);
  const lines = { load, cold, stream, heap }[workload.kind](passed, find(entries, 'stepwire'), workload, context);
  return [...lines, ...failures].join('\n');
}
