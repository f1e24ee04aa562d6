import { readFileSync } from 'node:fs';
import { randomSets } from '../support/random-sets.js';

/**
 * 1000 generated task sets, or those of the file in SETS. Each of its lines is
 * { "cpus": 2, "tasks": [[runtime, deadline, period], ...] } in µs, perhaps with another tool's verdict as "peer".
 */
export function benchmarkSets() {
  if (!process.env.SETS) return randomSets(1000);
  return readFileSync(process.env.SETS, 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))
    .map((set) => ({
      ...set,
      tasks: set.tasks.map(([c, d, p]) => ({ runtime: c * 1000, deadline: d * 1000, period: p * 1000 })),
    }));
}
