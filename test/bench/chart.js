// Draws the README's chart from the results of the ticker benchmark.
import { writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { scaleLinear } from 'd3-scale';
import { micros } from './tools.js';

const [WIDTH, LEFT, TOP, ROW] = [720, 250, 58, 32];

export function drawChart(path, bars, load) {
  const x = scaleLinear([0, Math.max(...bars.map(({ value }) => value))], [0, WIDTH - LEFT - 90]);
  const rows = bars.map(({ name, value }, at) => {
    const [y, ours] = [TOP + at * ROW, at === bars.length - 1];
    return `<g${ours ? ' font-weight="bold"' : ''}><text x="${LEFT - 10}" y="${y + 16}" text-anchor="end">${name}</text>
<rect x="${LEFT}" y="${y}" width="${x(value).toFixed(1)}" height="22" fill="${ours ? '#1a7f37' : '#8c959f'}"/>
<text x="${(LEFT + x(value) + 8).toFixed(1)}" y="${y + 16}">${micros(value)} µs</text></g>`;
  });
  const height = TOP + bars.length * ROW + 6;
  writeFileSync(
    path,
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" width="${WIDTH}" font-family="sans-serif" font-size="13" fill="#1f2328">
<title>Lateness of UDP packets under load</title>
<rect width="100%" height="100%" fill="#fff"/>
<text x="12" y="22" font-size="15" font-weight="bold">How late a 500 Hz UDP stream arrives, against ${load} busy processes on ${availableParallelism()} CPUs</text>
<text x="12" y="42" fill="#59636e">90th percentile at the receiver. Shorter is better.</text>
${rows.join('\n')}
</svg>
`,
  );
}
