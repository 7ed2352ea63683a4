import { WORKLOADS } from './catalog.js';
import { best } from './report.js';

const [WIDTH, LEFT, LONGEST, ROW] = [720, 160, 480, 20];

/** An SVG bar chart of CPU time per request, with one panel for each load workload. */
export function drawChart(results, caption) {
  const parts = [`<text x="12" y="22">CPU µs per request; shorter is better. ${caption.replace(/[<&]/g, ' ')}</text>`];
  let y = 26;
  for (const [id, entries] of results) {
    const { kind, title, inFlight } = WORKLOADS[id];
    if (kind !== 'load') continue;
    const bars = entries.filter(({ error }) => !error).map((entry) => ({ ...entry, cpu: best(entry) }));
    bars.sort((a, b) => a.cpu - b.cpu);
    y += ROW * 1.5;
    parts.push(`<text x="12" y="${y}" font-weight="bold">${title}, ${inFlight} in flight</text>`);
    for (const { name, cpu } of bars) {
      y += ROW;
      const length = Math.round((cpu / bars.at(-1).cpu) * LONGEST);
      const fill = name.startsWith('stepwire') ? '#0969da' : '#afb8c1';
      parts.push(
        `<text x="${LEFT - 8}" y="${y}" text-anchor="end">${name}</text>`,
        `<rect x="${LEFT}" y="${y - 12}" width="${length}" height="15" fill="${fill}"/>`,
        `<text x="${LEFT + length + 6}" y="${y}">${cpu.toFixed(0)}</text>`,
      );
    }
  }
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${y + ROW}" width="${WIDTH}" font-family="sans-serif" font-size="12">
<title>CPU time per request</title>
<rect width="100%" height="100%" fill="#fff"/>
${parts.join('\n')}
</svg>
`;
}
