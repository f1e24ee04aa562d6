import { compare, measure, simulate } from 'sched-deadline';
import { TASK_SETS } from '../support/task-sets.js';
import { goal, median, ROUNDS, show } from './tools.js';

const gap = ({ model, measured }) => Math.abs(model - measured);

export default async function agreement() {
  const rows = [];
  for (const [name, tasks] of Object.entries(TASK_SETS)) {
    const rounds = [];
    for (let round = 0; round < ROUNDS; round++) {
      const measured = await measure(tasks, { duration: '3s', load: 8 });
      rounds.push(compare(simulate(tasks, { cpus: measured.cpus, duration: '3s' }), measured).tasks);
    }
    const worst = (pick) => median(rounds.map((round) => Math.max(...round.map(pick))));
    rows.push([
      name,
      worst((it) => 100 * gap(it.cpuShare)),
      worst((it) => gap(it.responseP50) / 1e6),
      worst((it) => gap(it.responseP50) / it.responseP50.tolerance),
    ]);
  }
  show(
    'The kernel beside the model, against 8 busy threads: the largest difference of any task',
    ['set', 'CPU share, points', 'median response, ms'],
    rows.map(([name, share, response]) => [name, share.toFixed(2), response.toFixed(2)]),
  );
  goal('share, points', Math.max(...rows.map((row) => row[1])), { atMost: 1.5 });
  goal('median response, over the larger of 1 ms and 5%', Math.max(...rows.map((row) => row[3])), {
    atMost: 1,
  });
}
