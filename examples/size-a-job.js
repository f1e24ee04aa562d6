// Measures a job's CPU time under a generous reservation, and sizes a fitting one from that.
import { pbkdf2Sync } from 'node:crypto';
import { formatDuration, runPeriodic, suggest } from 'sched-deadline';

const period = '20ms';
const job = ({ index }) => void pbkdf2Sync('secret', 'salt', 4000 + 500 * (index % 5), 32, 'sha256');

const trial = runPeriodic({ runtime: '16ms', period, duration: '1s', trace: true }, job);
const samples = trial.jobs.map((record) => record.cpuTime);
const { tasks, warnings } = suggest([{ name: 'hash', period, work: { samples } }], {
  quantile: 0.95,
  headroom: 0.5,
});
for (const warning of warnings) console.log(warning);

const run = runPeriodic({ runtime: tasks[0].runtime, period, duration: '1s' }, job);
console.log(
  `With a runtime of ${formatDuration(run.runtime)}, ${run.missed} of ${run.released} jobs missed.`,
);
