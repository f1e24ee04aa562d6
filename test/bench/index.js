// npm run bench [-- NAME...]. docs/benchmarks.md gives the method. It exits with 1 if a goal is missed.
import { inspectHost } from 'sched-deadline';
import { ROUNDS } from './tools.js';

const UNPRIVILEGED = ['import', 'model', 'analysis'];
const USUAL = [
  'routes',
  'programs',
  'throughput',
  'neighbours',
  'bursts',
  'ticker',
  'timers',
  'auto',
  'loop',
  'gc',
  'stalls',
  'recording',
  'recorder-cost',
  ...UNPRIVILEGED,
];
/** The soaks run only if they are named. */
const ALL = [...USUAL, 'soak', 'trips'];
const chosen = process.argv.length > 2 ? process.argv.slice(2) : USUAL;
const unknown = chosen.find((name) => !ALL.includes(name));
if (unknown) {
  console.error(`There is no benchmark ${JSON.stringify(unknown)}. They are ${ALL.join(', ')}.`);
  process.exit(2);
}

const host = await inspectHost();
console.log(
  `${host.cpuModel}, ${host.cpus} CPUs, Linux ${host.kernel}, Node ${host.node}. Medians of ${ROUNDS} rounds.`,
);
for (const name of chosen) {
  console.log(`\n== ${name}, at ${Math.round(performance.now() / 1000)} s`);
  if (!UNPRIVILEGED.includes(name) && !host.canReserve) console.log(`Skipped: ${host.refusal.message}`);
  else await (await import(`./${name}.js`)).default();
}
