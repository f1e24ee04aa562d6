// Devi and Anderson, "Tardiness bounds under global EDF scheduling on a multiprocessor", RTSS 2005.

import { compareSum, productExceeds } from '../../core/exact.js';
import type { System } from './task-system.js';

/**
 * How late each task's jobs can be: its own C, plus ((m - 1) Cmax - Cmin) / (m - (m - 2) Umax).
 * Null unless deadlines equal periods and the utilisation is at most m.
 */
export function tardinessBounds({ tasks, cpus }: System): number[] | null {
  if (
    tasks.some(({ D, T }) => D !== T) ||
    compareSum(
      tasks.map(({ C, T }) => [C, T]),
      cpus,
    ) > 0
  )
    return null;
  if (cpus === 1) return tasks.map(() => 0);
  const costs = tasks.map(({ C }) => C);
  const heaviest = tasks.reduce((best, task) =>
    productExceeds(task.C, best.T, best.C, task.T) ? task : best,
  );
  const m = BigInt(cpus);
  const C = BigInt(heaviest.C);
  const T = BigInt(heaviest.T);
  const top = ((m - 1n) * BigInt(Math.max(...costs)) - BigInt(Math.min(...costs))) * T;
  const bottom = m * T - (m - 2n) * C;
  const shared = Number((top + bottom - 1n) / bottom);
  return costs.map((cost) => cost + shared);
}
