// The density bound: Goossens, Funk and Baruah, Real-Time Systems 25, 2003.

import { compareSum, productExceeds } from '../../core/exact.js';
import type { System } from './task-system.js';

/** The sum of densities is at most m - (m - 1) times the largest. */
export function gfb({ tasks, cpus }: System): boolean {
  const densest = tasks.reduce((best, task) =>
    productExceeds(task.C, best.D, best.C, task.D) ? task : best,
  );
  const terms = [...tasks, ...Array.from({ length: cpus - 1 }, () => densest)];
  return (
    compareSum(
      terms.map(({ C, D }) => [C, D]),
      cpus,
    ) <= 0
  );
}
