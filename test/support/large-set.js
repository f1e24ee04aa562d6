import { seededRandom } from '#internals';

/** `count` tasks that take `load` CPUs together, with periods of 10 ms to 1 s, and deadlines of half a period or more. */
export function largeSet(count, load) {
  const random = seededRandom(count);
  const weights = Array.from({ length: count }, () => 0.2 + random());
  const total = weights.reduce((a, b) => a + b);
  return weights.map((weight) => {
    const period = Math.round(1e7 * 100 ** random());
    const runtime = Math.round((period * weight * load) / total);
    return { runtime, deadline: Math.round(period - 0.5 * random() * (period - runtime)), period };
  });
}
