import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { formatTaskFile } from 'sched-deadline/formats';
import { underLoad } from '../support/load.js';
import { compile, has, scratchFolder } from '../support/processes.js';
import { goal, median, micros, NICE, output, quantile, ROUNDS, show } from './tools.js';

const TASK = { runtime: 800_000, period: 2_000_000, work: 400_000, jobs: 1500 };
const EMPTY = { runtime: 500_000, period: 1_000_000, work: 0, jobs: 3000 };
const LATE = TASK.period - TASK.work;
const LOAD = 8;

const program =
  (...command) =>
  (task) =>
    JSON.parse(output([...command, ...Object.values(task)]));
const inNode = (kind) => program(process.execPath, 'test/bench/node-loop.js', kind);

/** rt-app never skips a job. One that it started without sleeping is as late as its slack is negative. */
function rtApp({ jobs, ...task }) {
  const { folder, file, remove } = scratchFolder();
  writeFileSync(
    file('task.json'),
    formatTaskFile({ tasks: [task], duration: jobs * task.period }, 'rt-app').text,
  );
  output(['rt-app', 'task.json'], { cwd: folder });
  const log = readFileSync(file(readdirSync(folder).find((name) => name.endsWith('.log'))), 'utf8');
  remove();
  const rows = log
    .split('\n')
    .filter((line) => /^\s*\d/.test(line))
    .map((line) => line.trim().split(/\s+/).map(Number));
  return { latencies: rows.map((row) => 1000 * Math.max(row[10], -row[7])) };
}

function summary({ latencies }, name) {
  const skipped = name === 'rt-app' ? 0 : TASK.jobs - latencies.length;
  return {
    p50: quantile(latencies, 0.5),
    p99: quantile(latencies, 0.99),
    late: latencies.filter((time) => time > LATE).length + skipped,
  };
}

export default async function loop() {
  const loops = {
    'Atomics.wait': inNode('Atomics.wait'),
    'Atomics.wait, nice -20': program(...NICE, process.execPath, 'test/bench/node-loop.js', 'Atomics.wait'),
    runPeriodic: inNode('runPeriodic'),
    C: program(compile('test/bench/loop.c')),
    ...(has('rt-app') && { 'rt-app': rtApp }),
  };
  const names = Object.keys(loops);
  const rounds = [];
  for (let round = 0; round < ROUNDS; round++) {
    const order = round % 2 ? names.toReversed() : names;
    const all = () => Object.fromEntries(order.map((name) => [name, summary(loops[name](TASK), name)]));
    const cost = (name) => loops[name](EMPTY).cpuTime / EMPTY.jobs;
    rounds.push({
      loaded: await underLoad(LOAD, all),
      empty: { runPeriodic: cost('runPeriodic'), C: cost('C') },
    });
  }

  const over = (pick) => median(rounds.map(pick));
  const cells = (name) => [
    ...['p50', 'p99'].map((key) => micros(over((round) => round.loaded[name][key]))),
    over((round) => round.loaded[name].late),
  ];
  show(
    `0.4 ms of work every 2 ms, ${TASK.jobs} jobs: wake-up latency in µs, and starts more than 1.6 ms late or skipped`,
    ['loop', `p50 beside ${LOAD} busy`, 'p99', 'late'],
    names.map((name) => [name, ...cells(name)]),
  );
  const ratio = (key) => over(({ loaded }) => loaded.runPeriodic[key]) / over(({ loaded }) => loaded.C[key]);
  goal('p50 over C', ratio('p50'), { atMost: 1.25 });
  goal('p99 over C', ratio('p99'), { atMost: 2 });
  const fewer =
    over(({ loaded }) => loaded['Atomics.wait'].late) /
    over(({ loaded }) => Math.max(loaded.runPeriodic.late, 1));
  goal('late starts under load, Atomics.wait over ours (taken as 1 or more)', fewer, { atLeast: 20 });
  show(
    'An empty 1 kHz loop',
    ['loop', 'CPU µs per job'],
    ['runPeriodic', 'C'].map((name) => [name, (over(({ empty }) => empty[name]) / 1000).toFixed(1)]),
  );
  goal('CPU time over C', over(({ empty }) => empty.runPeriodic) / over(({ empty }) => empty.C), {
    atMost: 1.5,
  });
}
