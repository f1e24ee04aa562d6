// Quick Processor-demand Analysis: Zhang and Burns, IEEE Transactions on Computers 58(9), 2009.
// On one CPU it is exact. On several, an overloaded interval still proves a miss.

import { compareSum } from '../../core/exact.js';
import {
  demand,
  type Effort,
  longestExactInterval,
  type Sporadic,
  type System,
  utilization,
} from './task-system.js';

export interface Overload {
  interval: number;
  demand: number;
}

function totalDemand(tasks: readonly Sporadic[], length: number): number {
  let sum = 0;
  for (const task of tasks) sum += demand(task, length);
  return sum;
}

/** The latest deadline at or before `time` when all tasks start together, or 0. */
function lastDeadline(tasks: readonly Sporadic[], time: number): number {
  let last = 0;
  for (const { D, T } of tasks) if (D <= time) last = Math.max(last, D + Math.floor((time - D) / T) * T);
  return last;
}

function hyperperiod(tasks: readonly Sporadic[], limit: number): number {
  const gcd = (a: number, b: number): number => (b === 0 ? a : gcd(b, a % b));
  return tasks.reduce((lcm, { T }) => (lcm > limit ? lcm : (lcm / gcd(lcm, T)) * T), 1);
}

/** The rounding error of a utilisation is below 1e-12 per unit. This is far on the safe side of it. */
const SAFETY = 1e-9;

/** A length by which the first overloaded interval has ended, if there is one. */
function horizon(system: System): number {
  const { tasks, cpus } = system;
  const spare = cpus - utilization(tasks);
  const margin = Math.abs(spare) - SAFETY * cpus;
  // Demand lies between U t - sum(D U) and U t + sum((T - D) U), and repeats each hyperperiod.
  const lead = tasks.reduce((sum, { C, D, T }) => sum + ((spare > 0 ? T - D : D) * C) / T, 0);
  const linear = margin > 0 ? Math.ceil((lead / margin) * (1 + SAFETY)) + 1 : Number.POSITIVE_INFINITY;
  return Math.min(linear, hyperperiod(tasks, longestExactInterval(system)));
}

/** An overloaded interval that is longer than `from` and at most `to`. */
function searchDown(
  { tasks, cpus }: System,
  from: number,
  to: number,
  effort: Effort,
): Overload | 'none' | 'gave-up' {
  for (let length = lastDeadline(tasks, to); length > from; ) {
    if (!effort.spend(2 * tasks.length)) return 'gave-up';
    const work = totalDemand(tasks, length);
    if (work > cpus * length) return { interval: length, demand: work };
    // No shorter interval has more demand, so all that have room for this much are fine too.
    length = lastDeadline(tasks, Math.ceil(work / cpus) - 1);
  }
  return 'none';
}

/** An interval whose demand is more than the CPUs can supply. Short ones are tried first. */
export function findOverload(system: System, effort: Effort): Overload | 'none' | 'gave-up' {
  const { tasks, cpus } = system;
  if (
    compareSum(
      tasks.map(({ C, D }) => [C, D]),
      cpus,
    ) <= 0
  )
    return 'none';
  const end = horizon(system);
  const limit = longestExactInterval(system);
  const last = Math.min(end, limit);
  for (let from = 0, to = Math.min(...tasks.map(({ D }) => D)); from < last; from = to, to *= 2) {
    const found = searchDown(system, from, Math.min(to, last), effort);
    if (found !== 'none') return found;
  }
  return end <= limit ? 'none' : 'gave-up';
}
