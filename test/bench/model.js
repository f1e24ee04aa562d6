import { simulate } from 'sched-deadline';
import { seededRandom } from '#internals';
import { randomTasks } from '../support/random-sets.js';
import { benchmarkSets } from './sets.js';
import { goal, median, ROUNDS, show } from './tools.js';

/** Whole calls are timed, with their checks and statistics. */
function jobsPerSecond(sets, duration) {
  const rates = Array.from({ length: ROUNDS }, () => {
    const start = performance.now();
    let jobs = 0;
    for (const { tasks, cpus } of sets)
      for (const task of simulate(tasks, { cpus, duration }).tasks) jobs += task.completed;
    return (1000 * jobs) / (performance.now() - start);
  });
  return median(rates);
}

export default function model() {
  const sets = benchmarkSets();
  const rates = ['1s', '10s'].map((duration) => [duration, jobsPerSecond(sets, duration) / 1e6]);
  show(
    `simulate, on ${sets.length} task sets`,
    ['simulated time per set', 'million jobs a second'],
    rates.map(([duration, rate]) => [duration, rate.toFixed(1)]),
  );
  goal('million jobs a second, 10 s per set', rates[1][1], { atLeast: 4 });

  const costs = [10, 100, 1000].map((count) => {
    const tasks = randomTasks(seededRandom(count), count, 2.4, false);
    return [count, 1e9 / jobsPerSecond([{ tasks, cpus: 4 }], Math.round(3e13 / count))];
  });
  show(
    'By the number of tasks, at 60% of 4 CPUs',
    ['tasks', 'ns per job'],
    costs.map(([count, cost]) => [count, cost.toFixed(0)]),
  );
  goal('cost at 1000 tasks over cost at 10, where log n allows 3', costs[2][1] / costs[0][1], { atMost: 3 });
}
