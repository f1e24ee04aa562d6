// npm run bench [-- NAME...]. docs/benchmarks.md gives the method. It exits with 1 if a goal is missed.
import { inspectHost } from 'sched-deadline';
import { ROUNDS } from './tools.js';

const PRIVILEGED = [
  'ticker',
  'server',
  'routes',
  'programs',
  'bursts',
  'neighbours',
  'stalls',
  'timers',
  'auto',
  'loop',
  'syscalls',
  'agreement',
  'exactness',
  'recording',
  'recorder-cost',
  'gc',
  'soak',
  'trips',
];
const ALL = [...PRIVILEGED, 'import', 'model', 'analysis'];
const chosen = process.argv.length > 2 ? process.argv.slice(2) : ALL;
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
  if (PRIVILEGED.includes(name) && !host.canReserve)
    console.log(`\nSkipped ${name}: ${host.refusal.message}`);
  else await (await import(`./${name}.js`)).default();
}
