// Job by job: whether `measure` ends each when the model does.
import { measure, simulate } from 'sched-deadline';
import { seededRandom } from '#internals';
import { goal, interleaved } from './tools.js';

const MS = 1e6;

/** 3 to 6 tasks with periods of 20 to 100 ms, which reserve 0.9 to 1.6 CPUs, and work for 80% of their runtimes. */
function taskSet(seed) {
  const random = seededRandom(seed);
  const weights = Array.from({ length: 3 + Math.floor(4 * random()) }, () => 0.5 + random());
  const scale = (0.9 + 0.7 * random()) / weights.reduce((a, b) => a + b);
  return weights.map((weight) => {
    const period = (20 + Math.floor(81 * random())) * MS;
    const runtime = Math.round(Math.min(weight * scale, 0.9) * period);
    return { runtime, period, work: Math.round(0.8 * runtime) };
  });
}

async function partOnTime() {
  let [jobs, exact] = [0, 0];
  for (let seed = 1; seed <= 12; seed++) {
    const options = { duration: '2s', trace: true };
    const measured = await measure(taskSet(seed), { ...options, load: 2 });
    for (const [at, task] of simulate(taskSet(seed), { ...options, cpus: measured.cpus }).tasks.entries()) {
      const finishes = new Map(measured.tasks[at].jobs.map(({ index, finish }) => [index, finish]));
      jobs += task.jobs.length;
      exact += task.jobs.filter(({ index, finish }) => Math.abs(finishes.get(index) - finish) <= MS).length;
    }
  }
  return exact / jobs;
}

export default async function exactness() {
  const { over } = await interleaved({ partOnTime }, 3);
  console.log('\nTwelve sets, each measured for 2 s beside 2 busy threads');
  goal("jobs that end within 1 ms of the model's, %", 100 * over((round) => round.partOnTime), {
    atLeast: 99,
  });
}
