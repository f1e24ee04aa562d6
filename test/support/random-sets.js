import { seededRandom } from '#internals';

/** `count` tasks whose utilisations are drawn evenly to add up to `load` (UUniFast), with periods of 2 to 200 ms. */
export function randomTasks(random, count, load, constrained) {
  let left = load;
  return Array.from({ length: count }, (_, at) => {
    const rest = at === count - 1 ? 0 : left * random() ** (1 / (count - 1 - at));
    const period = 1000 * Math.round(2 * 100 ** random());
    const runtime = Math.min(Math.max(Math.round((left - rest) * period), 10), period);
    const deadline = constrained ? Math.round(period - 0.7 * random() * (period - runtime)) : period;
    left = rest;
    return { runtime: runtime * 1000, deadline: deadline * 1000, period: period * 1000 };
  });
}

export function randomSets(count, seed = 1) {
  const random = seededRandom(seed);
  return Array.from({ length: count }, (_, at) => {
    const cpus = [1, 2, 2, 4, 8][at % 5];
    const size = cpus + 1 + Math.floor(random() * 3 * cpus);
    return {
      cpus,
      tasks: randomTasks(random, size, cpus * (0.3 + 0.6 * random()), cpus === 1 || random() < 0.6),
    };
  });
}
